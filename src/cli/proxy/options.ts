import type { ConfigError } from '../../errors.ts'
import { invalidOption } from '../../options.ts'
import { ConfigFile } from '../../proxy/config/file.ts'
import { isMapping, type Values } from '../../proxy/config/options.ts'
import { connectionIn, networkIn } from '../connection.ts'
import { UsageError } from '../failure.ts'
import { channelsIn } from '../gate.ts'
import { type Setting, type SettingFlags, type SettingName, Settings } from '../settings.ts'
import { readTextFile } from '../text-file.ts'

export type ProxyFlags = SettingFlags & {
  upstream?: string
  price?: string
  config?: string
  port?: number
  host?: string
  adminPort?: number
  prepaid?: boolean
  x402?: boolean
  paywall?: boolean
}

const DEFAULT_STORE = { value: 'tollgate.db', origin: 'The default store' }
/** The variable that turns each of these options on. */
const SIGNERS = { sponsor: 'SPONSOR_SECRET', refunds: 'REFUND_SECRET' }

/** The proxy's options. Each comes from its flag, else the config, else the environment. */
export class ProxyOptions {
  readonly values: Values
  readonly #flags: ProxyFlags
  readonly #settings: Settings
  readonly #file: ConfigFile | undefined
  /** Where each option that is not from the config was found, by its dotted path. */
  readonly #origins = new Map<string, string>()

  constructor(flags: ProxyFlags) {
    const { config, upstream, price } = flags
    if (config === undefined && (upstream === undefined || price === undefined)) {
      throw new UsageError('Pass --upstream and --price, or --config.')
    }
    const settings = new Settings(flags)
    this.#flags = flags
    this.#settings = settings
    this.#file =
      config === undefined
        ? undefined
        : new ConfigFile(config, readTextFile(config), (name) => settings.variable(name)?.value)
    this.values = { ...this.#file?.values }
    this.#addFlags()
    this.#addConnection()
    this.#addSettings()
  }

  get store(): Setting {
    const { store } = this.values
    if (store === undefined) return DEFAULT_STORE
    const origin = this.#origins.get('store') ?? `${this.#file?.placeOf('store')}: \`store\``
    if (typeof store === 'string' && store) return { value: store, origin }
    throw new UsageError(`${origin} must be the path of a SQLite file, or a postgres:// URL.`)
  }

  /** Says where the option that an error names was given: a flag, a variable or a line. */
  explain(error: ConfigError): Error {
    const [quoted = '', name = ''] = /^`([^`]+)`/.exec(error.message) ?? []
    const origin = this.#origins.get(name)
    if (origin) return new UsageError(error.message.replace(quoted, () => origin))
    return this.#file?.locate(error) ?? error
  }

  #addFlags(): void {
    const { upstream, price, port, host, adminPort, prepaid, x402, paywall } = this.#flags
    if (price !== undefined && this.values.routes !== undefined) {
      throw new UsageError('The config has `routes`, so leave out --price.')
    }
    if (price !== undefined) this.#set('routes', { '/*': price }, '--price')
    if (price !== undefined) this.#origins.set('routes./*.price', '--price')
    if (upstream !== undefined) this.#set('upstream', upstream, '--upstream')
    if (port !== undefined) this.#set('port', port, '--port')
    if (host !== undefined) this.#set('host', host, '--host')
    if (adminPort !== undefined) this.#set('admin.port', adminPort, '--admin-port')
    if (x402) this.#set('x402', true, '--x402')
    for (const [name, flag] of Object.entries({ prepaid, paywall })) {
      if (flag && !this.values[name]) this.#set(name, {}, `--${name}`)
      if (this.values[name] === true) this.values[name] = {}
      if (this.values[name] === false) delete this.values[name]
    }
  }

  #addConnection(): void {
    const [flags, settings] = [this.#flags, this.#settings]
    if (this.values.network === undefined || (flags.network ?? flags.networkPassphrase)) {
      this.values.network = { passphrase: networkIn(settings).passphrase }
    }
    if (this.values.rpcUrl !== undefined && flags.rpcUrl === undefined) return
    if (settings.get('rpcUrl') ?? settings.get('rpcHeaders')) {
      this.values.rpcUrl = connectionIn(settings).rpcUrl
    }
  }

  #addSettings(): void {
    const { values } = this
    for (const [name, secret] of Object.entries(SIGNERS)) {
      const given = values[name]
      if (given === undefined || given === false || isMapping(given)) continue
      const problem = `must be false, or a mapping with \`signer\`. To turn it on, leave it out and set ${secret}`
      throw this.explain(invalidOption(name, problem))
    }
    this.#fill('store', 'store')
    this.#fill('currency', 'currency')
    this.#fill('recipient', 'recipient', { isRequired: true })
    this.#fill('secretKey', 'challengeSecret', { isRequired: true })
    this.#fill('attestor', 'attestorSecret')
    this.#fill('refunds.signer', 'refundSecret', { isRequired: !this.#file && !!values.prepaid })
    this.#fill('sponsor.signer', 'sponsorSecret', { isRequired: !this.#file && !!values.x402 })
    if (isMapping(values.sponsor)) {
      const isUnset = values.sponsor.channels === undefined || this.#flags.channels !== undefined
      if (isUnset) values.sponsor.channels = channelsIn(this.#settings)
    }
    if (isMapping(values.admin)) this.#fill('admin.token', 'dashboardToken', { isRequired: true })
    // `false` turns off what a secret in the environment would turn on.
    for (const name of ['sponsor', 'refunds', 'attestor']) {
      if (values[name] === false) delete values[name]
    }
  }

  /** Takes an option from a setting, unless the config has it and the setting is not a flag. */
  #fill(path: string, name: SettingName, { isRequired = false } = {}): void {
    const [first = '', second] = path.split('.')
    const outer = this.values[first]
    const given = second && isMapping(outer) ? outer[second] : outer
    if (given !== undefined && this.#flags[name] === undefined) return
    const setting = isRequired ? this.#settings.require(name) : this.#settings.get(name)
    if (setting) this.#set(path, setting.value, setting.origin)
  }

  #set(path: string, value: unknown, origin: string): void {
    const [first = '', second] = path.split('.')
    const outer = this.values[first]
    this.values[first] = second ? { ...(isMapping(outer) && outer), [second]: value } : value
    this.#origins.set(path, origin)
  }
}
