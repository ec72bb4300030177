import { TollgateError } from '../../errors.ts'
import {
  CHANNELS_PER_TRANSACTION,
  type Channel,
  canMerge,
  closure,
  exists,
  lockedFor,
} from '../../stellar/accounts/channel-accounts.ts'
import { TRANSACTION_LIFE_MS, TransactionError } from '../../stellar/accounts/reconfigure.ts'
import type { StoreMethods } from '../../store/store.ts'
import { sleep } from '../../traffic/clock.ts'
import { counted, note, print, printJson } from '../output.ts'
import { type Progress, withProgress } from '../progress.ts'
import { withStore } from '../store.ts'
import {
  addressOf,
  apply,
  type ChannelFlags,
  channelsOf,
  type Setup,
  setUp,
  totalXlm,
} from './setup.ts'

/**
 * The name under which channels are leased. It is the same in every run, so that a run can take
 * over the leases of one that was interrupted.
 */
const LEASE_HOLDER = 'tollgate channels close'
const POLL_MS = 250

type Closing = { setup: Setup; store: StoreMethods | undefined; waitMs: number; progress: Progress }

export async function close(flags: ChannelFlags & { keep?: number; wait: number }) {
  const setup = setUp(flags)
  const { open, closed } = await withStore(setup.settings.get('store'), async (store) => {
    const open = (await channelsOf(setup)).slice(flags.keep).filter(exists)
    // The last channel is closed first, so that an interrupted run leaves a pool with no gaps.
    const mergeable = open.filter(canMerge).reverse()
    if (!store && mergeable.length > 0) {
      note('Without --store, channels are closed even if a payment is using them.')
    }
    const closed = await withProgress('Closing channels', mergeable.length, (progress) =>
      closeAll({ setup, store, waitMs: flags.wait * 1000, progress }, mergeable),
    )
    return { open, closed }
  })

  const freedXlm = totalXlm(closed, (each) => lockedFor(each) + (each.account?.balance ?? 0n))
  const left = open
    .filter((channel) => !closed.includes(channel))
    .map((channel) => ({
      address: addressOf(channel),
      reason: canMerge(channel) ? ('in-use' as const) : ('not-empty' as const),
    }))
  if (flags.json) {
    printJson({ sponsor: setup.sponsor.address, closed: closed.map(addressOf), freedXlm, left })
  } else print(`Closed ${counted(closed.length, 'channel')}, freeing ${freedXlm} XLM.`)

  for (const { address, reason } of left) note(`${address} ${REASONS[reason]}.`)
  if (left.length > 0) {
    throw new TollgateError('channels-left', `Left ${counted(left.length, 'channel')} open.`)
  }
}

const REASONS = {
  'in-use': 'is held by a payment. Run this again once a gate has settled it',
  'not-empty': 'has a trustline, an offer, data or a sponsorship, which must be removed first',
}

/** Closes the channels and returns them, except those that stayed in use for the whole wait. */
async function closeAll(closing: Closing, channels: Channel[]): Promise<Channel[]> {
  const { setup, store, waitMs, progress } = closing
  const { clock } = setup.ledger
  const left = new Set(channels)
  await release(store, channels)
  for (let deadline = clock.now() + waitMs; left.size > 0 && clock.now() < deadline; ) {
    const batch = await lease(closing, [...left])
    if (batch.length === 0) {
      progress.explain(`Payments hold the rest. Waiting up to ${waitMs / 1000} s for them.`)
      await sleep(clock, POLL_MS)
      continue
    }
    await merge(closing, batch)
    for (const channel of batch) left.delete(channel)
    deadline = clock.now() + waitMs
  }
  return channels.filter((channel) => !left.has(channel))
}

/** Leases free channels as a gate would, so that no payment uses one while it is being merged. */
async function lease({ setup, store, waitMs }: Closing, channels: Channel[]): Promise<Channel[]> {
  if (!store) return channels.slice(0, CHANNELS_PER_TRANSACTION)
  const now = setup.ledger.clock.now()
  const leases = await store.leaseChannels({
    addresses: channels.map(addressOf),
    count: CHANNELS_PER_TRANSACTION,
    ticket: LEASE_HOLDER,
    now,
    // The lease allows one transaction lifetime for sending again, one for the last transaction,
    // and one for slow calls and clock drift.
    until: now + waitMs + 3 * TRANSACTION_LIFE_MS,
  })
  const leased = new Set(leases.map(({ address }) => address))
  return channels.filter((channel) => leased.has(addressOf(channel)))
}

async function merge({ setup, store, waitMs, progress }: Closing, channels: Channel[]) {
  try {
    await apply(setup, { channels, change: closure, waitMs }, progress)
  } catch (error) {
    // While the merge may still be applied, the leases stay until they lapse.
    const isOver = error instanceof TransactionError && error.code !== 'transaction-pending'
    if (isOver) await release(store, channels)
    throw error
  }
  await release(store, channels)
}

async function release(store: StoreMethods | undefined, channels: Channel[]) {
  await Promise.all(
    channels.map((channel) =>
      store?.releaseChannel({ address: addressOf(channel), holder: LEASE_HOLDER }),
    ),
  )
}
