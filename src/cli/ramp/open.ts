// This folder holds the commands that use anchors: `routes`, `anchors`, `topup`, `cashout`,
// `transfers` and `proof`. This file makes their ramp from the settings.

import { mkdirSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { ConfigError } from '../../errors.ts'
import { createRamp, type Ramp, type RampOptions } from '../../ramp/index.ts'
import { stellarAssetId } from '../../sep/common/assets.ts'
import { pastedDomain } from '../../sep/common/domains.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import type { OpenJournal } from '../../store/journal/journal.ts'
import { connectionIn, networkIn } from '../connection.ts'
import { UsageError } from '../failure.ts'
import { cannot } from '../file-error.ts'
import { keyIn } from '../keys.ts'
import type { Settings } from '../settings.ts'

/** A ramp that can move the money of `account`. */
export type Wallet = { ramp: Ramp; account: string; journal: OpenJournal; settings: Settings }

type MoreOptions = Partial<Omit<RampOptions, 'network' | 'journal' | 'anchors'>>

/** A ramp's options for work that calls no RPC node, on any network. */
export const withoutNode = (settings: Settings) => ({
  network: { passphrase: networkIn(settings).passphrase },
  rpcUrl: 'https://unused.invalid',
})

/** Runs `work` with a ramp on the journal. Unless `more` gives them, it has no key and no node. */
export async function withRamp(
  settings: Settings,
  work: (ramp: Ramp, journal: OpenJournal) => unknown,
  more: MoreOptions = {},
): Promise<void> {
  const options = { ...withoutNode(settings), anchors: seedsIn(settings), ...more }
  const { sqliteJournal } = await import('../../store/sqlite.ts')
  const journal = sqliteJournal(settings.get('journal')?.value ?? defaultJournal())
  let ramp: Ramp | undefined
  try {
    ramp = createRamp({ ...options, journal })
    await work(ramp, journal as OpenJournal)
  } catch (error) {
    throw inFlagsTerms(error)
  } finally {
    await ramp?.close()
    journal.close()
  }
}

export function withWallet(
  settings: Settings,
  work: (wallet: Wallet) => Promise<void>,
  more: MoreOptions = {},
) {
  const secret = settings.require('payerSecret')
  const { address: account } = keyIn(secret)
  const { rpcUrl } = connectionIn(settings)
  const options = { ...more, signer: secret.value, rpcUrl }
  return withRamp(settings, (ramp, journal) => work({ ramp, account, journal, settings }), options)
}

/** The anchors that `ANCHOR_DOMAINS` lists. */
export function seedsIn(settings: Settings): string[] {
  const { value = '', origin } = settings.get('anchorDomains') ?? {}
  const words = value.split(/[\s,]+/).filter(Boolean)
  return words.map((word, i) => domainIn(word, `Anchor number ${i + 1} of ${origin}`))
}

/** It is in the home folder, so that a repeat from any folder finds the unfinished transfer. */
function defaultJournal(): string {
  const folder = join(homedir(), '.tollgate')
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
  } catch (error) {
    throw new UsageError(`${cannot('write', folder, error)} Name a file with --journal.`)
  }
  return join(folder, 'journal.db')
}

export function domainIn(text: string, what = 'The anchor'): string {
  const domain = pastedDomain(text)
  if (domain) return domain
  throw new UsageError(`${what} must be a domain, such as anchor.example.com.`)
}

/** The asset that `--currency` names, such as `stellar:USDC:G…`. */
export function assetIn(settings: Settings, currency: string): string {
  const { asset } = resolveCurrency(currency, networkIn(settings), '--currency')
  if (asset) return stellarAssetId(asset)
  throw new UsageError('--currency must be USDC, XLM or CODE:ISSUER.')
}

/** The library's options whose flags have the same names. */
const SAME_NAMES =
  'anchor code country currency cursor fiat from id limit pages recipient sender through to'.split(
    ' ',
  )

const FLAGS = new Map([
  ...SAME_NAMES.map((name) => [name, `--${name}`] as const),
  ['amount', 'the amount'],
  ['anchors', 'the anchors'],
  ['directory', 'the file'],
  ['domain', 'the domain'],
  ['fundingMethod', '--method'],
  ['horizonUrl', 'HORIZON_URL or --horizon-url'],
  ['maxAmount', '--max'],
  ['minReceived', '--min-received'],
  ['operatorFee.fixed', '--operator-fee'],
  ['operatorFee.percent', '--operator-fee'],
  ['rates', '--rate'],
  ['route', 'the route'],
  ['signer', 'STELLAR_SECRET'],
  ['tokenAmount', 'the amount'],
])

/** Renames the library's options in an error's message. */
export function inFlagsTerms(error: unknown): unknown {
  const isAboutOptions = (each: Error) =>
    each instanceof ConfigError || each.name === 'TransferError'
  if (error instanceof Error && isAboutOptions(error)) {
    error.message = error.message.replace(/`([\w.]+)`/g, (all, name) => FLAGS.get(name) ?? all)
  }
  return error
}
