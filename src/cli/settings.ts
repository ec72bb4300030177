import { statSync } from 'node:fs'
import { type Command, InvalidArgumentError } from 'commander'
import { parse } from 'dotenv'
import { UsageError } from './failure.ts'
import { readTextFile } from './text-file.ts'

const DEFAULT_FILE = '.env'

type Definition = { variable: string; about: string; flag?: `--${string} <${string}>` }

/** Every setting, under the name that commander gives its flag. One with no flag is a secret. */
const DEFINITIONS = {
  network: {
    variable: 'STELLAR_NETWORK',
    flag: '--network <name>',
    about: 'testnet, which is the default, or pubnet',
  },
  networkPassphrase: {
    variable: 'STELLAR_NETWORK_PASSPHRASE',
    flag: '--network-passphrase <text>',
    about: 'any other network, such as a local one',
  },
  rpcUrl: {
    variable: 'RPC_URL',
    flag: '--rpc-url <url>',
    about: 'the RPC node; has a default on testnet only',
  },
  rpcHeaders: {
    variable: 'RPC_HEADERS',
    about: "any headers that the RPC node wants, as 'Name: value' on a line each",
  },
  horizonUrl: {
    variable: 'HORIZON_URL',
    flag: '--horizon-url <url>',
    about: 'a Horizon server; has no default',
  },
  anchorDomains: {
    variable: 'ANCHOR_DOMAINS',
    flag: '--anchor-domains <list>',
    about: 'anchors to list in the catalogue, with commas or spaces between',
  },
  store: {
    variable: 'TOLLGATE_STORE',
    flag: '--store <place>',
    about: "the gate's SQLite file or postgres:// URL",
  },
  app: {
    variable: 'TOLLGATE_APP',
    flag: '--app <file>',
    about: 'a module whose default export is your anchor',
  },
  journal: {
    variable: 'TOLLGATE_JOURNAL',
    flag: '--journal <file>',
    about: 'a SQLite file that keeps spending, purchases, transfers and anchors between runs',
  },
  recipient: {
    variable: 'RECIPIENT',
    flag: '--recipient <address>',
    about: "the gate's recipient",
  },
  currency: {
    variable: 'CURRENCY',
    flag: '--currency <name>',
    about: "the gate's currency; USDC by default",
  },
  channels: {
    variable: 'CHANNELS',
    flag: '--channels <n>',
    about: 'how many derived channels the gate uses',
  },
  routesUrl: {
    variable: 'TOLLGATE_ROUTES_URL',
    flag: '--routes-url <url>',
    about: "the routes page to link to; by default, that of 'routes --serve'",
  },
  refundSecret: { variable: 'REFUND_SECRET', about: 'the secret key that refunds are sent from' },
  attestorSecret: { variable: 'ATTESTOR_SECRET', about: "the attestor's secret key" },
  challengeSecret: { variable: 'MPP_SECRET_KEY', about: 'the secret that signs challenges' },
  dashboardToken: { variable: 'DASHBOARD_TOKEN', about: "the dashboard's token" },
  payerSecret: { variable: 'STELLAR_SECRET', about: "the payer's secret key" },
  sponsorSecret: { variable: 'SPONSOR_SECRET', about: "the sponsor's secret key" },
} satisfies Record<string, Definition>

export type SettingName = keyof typeof DEFINITIONS
export type SettingFlags = { [Name in SettingName | 'dotenv']?: string }

/** A setting's value, and where it was found. Messages name the origin and never show the value. */
export type Setting = { value: string; origin: string }

/** A command that reads the setting on the left also reads the one on the right. */
const COMPANIONS: Partial<Record<SettingName, SettingName>> = {
  network: 'networkPassphrase',
  rpcUrl: 'rpcHeaders',
}

/** Gives a command the flags and the help for the settings that it reads. */
export function withSettings(command: Command, names: SettingName[]): Command {
  for (const name of names.flatMap((name) => [name, COMPANIONS[name] ?? []].flat())) {
    const { variable, flag, about }: Definition = DEFINITIONS[name]
    if (flag) command.option(flag, `${about} (or set ${variable})`)
    else command.addHelpText('after', `\nSet ${variable}, or ${variable}_FILE, to ${about}.`)
  }
  // The flag cannot be --env-file, because Node takes that one even after the script's name.
  return command.option('--dotenv <file>', `read settings from this file, not ${DEFAULT_FILE}`)
}

/** A parser for a flag's value. */
export const wholeNumber = (min: number, max: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
  throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`)
}

type Source = { values: Record<string, string | undefined>; where: string }

/** A setting comes from its flag, else the environment, else the file. An empty one is not set. */
export class Settings {
  readonly #flags: SettingFlags
  readonly #file: string
  readonly #sources: Source[]

  constructor(flags: SettingFlags) {
    this.#flags = flags
    this.#file = flags.dotenv ?? DEFAULT_FILE
    // A folder named .env is usually a Python environment.
    const found = statSync(DEFAULT_FILE, { throwIfNoEntry: false })
    const hasFile = flags.dotenv !== undefined || (found && !found.isDirectory())
    this.#sources = [
      { values: process.env, where: 'the environment' },
      { values: hasFile ? parse(readTextFile(this.#file)) : {}, where: this.#file },
    ]
  }

  get(name: SettingName): Setting | undefined {
    const { variable, flag }: Definition = DEFINITIONS[name]
    const given = this.#flags[name]?.trim()
    // An empty flag, as from `--store "$UNSET"`, is an error. Falling back to the environment could
    // act on something that the user did not mean.
    if (flag && given === '') throw new UsageError(`${nameOf(flag)} is empty.`)
    if (flag && given) return { value: given, origin: nameOf(flag) }
    return this.variable(variable, { mayBeInFile: !flag })
  }

  /** Any variable, from the environment or the file. `NAME_FILE` can name a file that holds it. */
  variable(variable: string, { mayBeInFile = true } = {}): Setting | undefined {
    for (const source of this.#sources) {
      const setting = lookUp(source, variable)
      if (setting) return setting
      const path = mayBeInFile && lookUp(source, `${variable}_FILE`)?.value
      if (path) return { value: readTextFile(path).trim(), origin: path }
    }
    return undefined
  }

  /** Reads the setting `other` from the same source (environment or file) that sets `name`. */
  fromSameSource(name: SettingName, other: SettingName): Setting | undefined {
    const { variable } = DEFINITIONS[name]
    const source = this.#sources.find(
      (at) => lookUp(at, variable) ?? lookUp(at, `${variable}_FILE`),
    )
    return source && lookUp(source, DEFINITIONS[other].variable)
  }

  /** Adds the file's variables to the environment, for a module that the command loads. */
  exportFile(): void {
    for (const { values } of this.#sources) {
      for (const [name, value] of Object.entries(values)) process.env[name] ??= value
    }
  }

  require(name: SettingName): Setting {
    const setting = this.get(name)
    if (setting) return setting
    const { variable, flag }: Definition = DEFINITIONS[name]
    const other = flag ? `pass ${nameOf(flag)}` : `name a file that holds it in ${variable}_FILE`
    throw new UsageError(`Set ${variable} in the environment or in ${this.#file}, or ${other}.`)
  }
}

const nameOf = (flag: string) => flag.replace(/ .*/, '')

function lookUp({ values, where }: Source, variable: string): Setting | undefined {
  const value = Object.hasOwn(values, variable) ? values[variable]?.trim() : undefined
  const origin = `${variable} in ${where}`
  if (value?.includes('\ufffd')) {
    throw new UsageError(`${origin} is in an encoding that cannot be told. Save it as UTF-8.`)
  }
  return value ? { value, origin } : undefined
}
