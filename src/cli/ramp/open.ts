// This folder holds the commands that use an anchor: `topup`, `cashout`, `transfers` and `anchors`.
// This file makes their ramp from the settings.

import { mkdirSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { ConfigError } from '../../errors.ts'
import { createRamp, type Ramp, type RampOptions } from '../../ramp/index.ts'
import { pastedDomain } from '../../sep/common/domains.ts'
import type { Journal } from '../../store/journal/journal.ts'
import { connectionIn, networkIn } from '../connection.ts'
import { UsageError } from '../failure.ts'
import { cannot } from '../file-error.ts'
import { keyIn } from '../keys.ts'
import type { Settings } from '../settings.ts'

/** A ramp that can move the money of `account`. */
export type Wallet = { ramp: Ramp; account: string; settings: Settings }

export async function withWallet(settings: Settings, work: (wallet: Wallet) => Promise<void>) {
  const secret = settings.require('payerSecret')
  const { address: account } = keyIn(secret)
  const { network, rpcUrl } = connectionIn(settings)
  const options = { signer: secret.value, network: { passphrase: network.passphrase }, rpcUrl }
  await withJournal(settings, (journal) =>
    work({ ramp: createRamp({ ...options, journal }), account, settings }),
  )
}

/** A ramp for reading a journal or an anchor, which needs no key and calls no RPC node. */
export function readingRamp(settings: Settings, options: Pick<RampOptions, 'journal' | 'retry'>) {
  const { passphrase } = networkIn(settings)
  return createRamp({ ...options, network: { passphrase }, rpcUrl: 'https://unused.invalid' })
}

export async function withJournal(settings: Settings, work: (journal: Journal) => Promise<void>) {
  const { sqliteJournal } = await import('../../store/sqlite.ts')
  const journal = sqliteJournal(settings.get('journal')?.value ?? defaultJournal())
  try {
    await work(journal)
  } finally {
    journal.close()
  }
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

export function domainIn(text: string): string {
  const domain = pastedDomain(text)
  if (domain) return domain
  throw new UsageError('The anchor must be a domain, such as anchor.example.com.')
}

const FLAGS = new Map([
  ['amount', 'the amount'],
  ['anchor', '--anchor'],
  ['currency', '--currency'],
  ['domain', 'the domain'],
  ['fiat', '--fiat'],
  ['fundingMethod', '--method'],
  ['id', '--id'],
  ['maxAmount', '--max'],
  ['minReceived', '--min-received'],
  ['signer', 'STELLAR_SECRET'],
])

/** Renames the library's options in an error's message. */
export function inFlagsTerms(error: unknown): unknown {
  const isAboutOptions = (each: Error) =>
    each instanceof ConfigError || each.name === 'TransferError'
  if (error instanceof Error && isAboutOptions(error)) {
    error.message = error.message.replace(/`(\w+)`/g, (all, name) => FLAGS.get(name) ?? all)
  }
  return error
}
