import { Operation, type xdr } from '@stellar/stellar-sdk/base'
import type { Key } from '../keys.ts'
import type { Ledger } from '../ledger.ts'
import { accountKey } from '../rpc/entries.ts'
import { BASE_RESERVE } from './accounts.ts'
import { channelKey, MAX_CHANNELS } from './channel-keys.ts'
import type { Change } from './reconfigure.ts'

/** An envelope holds 20 signatures: the sponsor's, and one for each channel. */
export const CHANNELS_PER_TRANSACTION = 19
/** What the sponsor locks for each channel that it creates, in stroops. */
export const CHANNEL_RESERVE = 2n * BASE_RESERVE
/** How many channels a search checks at a time. It is small, because deriving keys is slow. */
const SEARCH_PAGE = 100

/** `account` is absent while the channel is not on the ledger. */
export type Channel = { index: number; key: Key; account: xdr.AccountEntry | undefined }

export function readChannels({ entries }: Ledger, keys: Key[], firstIndex = 0): Promise<Channel[]> {
  return Promise.all(
    keys.map(async (key, i) => {
      const entry = accountKey(key.address)
      return { index: firstIndex + i, key, account: (await entries.read([entry])).account(entry) }
    }),
  )
}

/**
 * Lists a sponsor's derived channels, up to the last that exists and no fewer than `atLeast`.
 * Closed channels can leave gaps of any length, so the search goes on until the channels found
 * account for every reserve that the sponsor pays.
 */
export async function findChannels(ledger: Ledger, sponsor: Key, atLeast = 0): Promise<Channel[]> {
  const { account } = await ledger.entries.account(sponsor.address)
  let unexplained = sponsorshipOf(account)?.numSponsoring ?? 0
  const channels: Channel[] = []
  do {
    const first = channels.length
    const length = Math.min(SEARCH_PAGE, MAX_CHANNELS - first)
    const keys = Array.from({ length }, (_, i) => channelKey(sponsor, first + i))
    for (const channel of await readChannels(ledger, keys, first)) {
      unexplained -= sponsorshipOf(channel.account)?.numSponsored ?? 0
      channels.push(channel)
    }
  } while (
    channels.length < MAX_CHANNELS &&
    (unexplained > 0 || channels.length < atLeast || channels.at(-1)?.account)
  )
  return channels.slice(0, Math.max(atLeast, channels.findLastIndex(exists) + 1))
}

export const exists = ({ account }: Channel) => account !== undefined

/** The stroops that a sponsor has locked for this channel. */
export const lockedFor = ({ account }: Channel) =>
  BigInt(sponsorshipOf(account)?.numSponsored ?? 0) * BASE_RESERVE

/**
 * Whether a channel can be closed. An account merge removes signers, but fails if the account has a
 * trustline, an offer or data, or sponsors another's reserve.
 */
export const canMerge = ({ account }: Channel) =>
  account !== undefined &&
  account.numSubEntries === account.signers.length &&
  !sponsorshipOf(account)?.numSponsoring

export const creation: Change = {
  isDone: (account) => account !== undefined,
  operations: (channel) => [
    Operation.beginSponsoringFutureReserves({ sponsoredId: channel }),
    Operation.createAccount({ destination: channel, startingBalance: '0' }),
    Operation.endSponsoringFutureReserves({ source: channel }),
  ],
}

export const closure: Change = {
  isDone: (account) => account === undefined,
  operations: (channel, sponsor) => [
    Operation.accountMerge({ source: channel, destination: sponsor }),
  ],
}

function sponsorshipOf(account: xdr.AccountEntry | undefined) {
  const ext = account?.ext.type === 'v1' ? account.ext.v1.ext : undefined
  return ext?.type === 'v2' ? ext.v2 : undefined
}
