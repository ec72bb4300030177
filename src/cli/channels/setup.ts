// The `tollgate channels` commands, which create, list and close channels: the accounts that send a
// sponsor's transactions, so that many fit in one ledger. This file holds what they share.

import {
  type Channel,
  findChannels,
  readChannels,
} from '../../stellar/accounts/channel-accounts.ts'
import { MAX_CHANNELS } from '../../stellar/accounts/channel-keys.ts'
import { type Change, reconfigure } from '../../stellar/accounts/reconfigure.ts'
import { fromBaseUnits, XLM_DECIMALS } from '../../stellar/amount.ts'
import type { Key } from '../../stellar/keys.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { openLedger } from '../connection.ts'
import { UsageError } from '../failure.ts'
import { keyIn, readKeyFile } from '../keys.ts'
import type { Progress } from '../progress.ts'
import { type SettingFlags, Settings } from '../settings.ts'

export type ChannelFlags = SettingFlags & { keys?: string; json?: boolean }

/** `listed` holds the keys from a file. Without it, the channels are derived from the sponsor. */
export type Setup = { settings: Settings; ledger: Ledger; sponsor: Key; listed: Key[] | undefined }

export function setUp(flags: ChannelFlags): Setup {
  const settings = new Settings(flags)
  const sponsor = keyIn(settings.require('sponsorSecret'))
  const listed = flags.keys === undefined ? undefined : readKeyFile(flags.keys, MAX_CHANNELS)
  if (listed?.some(({ address }) => address === sponsor.address)) {
    throw new UsageError(`${flags.keys} holds the sponsor's own key. Take it out.`)
  }
  return { settings, sponsor, listed, ledger: openLedger(settings, sponsor.address) }
}

export const channelsOf = ({ ledger, sponsor, listed }: Setup, atLeast?: number) =>
  listed ? readChannels(ledger, listed) : findChannels(ledger, sponsor, atLeast)

/** Applies a change to as many channels as fit in one transaction. */
export async function apply(
  { ledger, sponsor }: Setup,
  batch: { channels: Channel[]; change: Change; waitMs: number },
  progress: Progress,
): Promise<void> {
  const { channels, change, waitMs } = batch
  const onDeferred = () =>
    progress.explain(
      `The sponsor has other transactions queued. Waiting up to ${waitMs / 1000} s for a gap.`,
    )
  const keys = channels.map(({ key }) => key)
  await reconfigure(ledger, { sponsor, keys, change, waitMs, onDeferred })
  progress.advance(channels.length)
}

export const addressOf = ({ key }: Channel) => key.address

export const xlm = (stroops: bigint) => fromBaseUnits(stroops, XLM_DECIMALS)

export const totalXlm = (channels: Channel[], stroopsOf: (channel: Channel) => bigint) =>
  xlm(channels.reduce((sum, channel) => sum + stroopsOf(channel), 0n))
