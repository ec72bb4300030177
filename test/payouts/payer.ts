import { Keypair } from '@stellar/stellar-sdk/base'
import { onTestFinished } from 'vitest'
import { payoutSignerOf } from '../../src/payouts/custody.ts'
import { releaseAfter } from '../../src/payouts/payout.ts'
import { Payouts } from '../../src/payouts/payouts.ts'
import { PayoutTracker } from '../../src/payouts/tracker.ts'
import { closure, creation } from '../../src/stellar/accounts/channel-accounts.ts'
import { channelKeys } from '../../src/stellar/accounts/channel-keys.ts'
import { reconfigure } from '../../src/stellar/accounts/reconfigure.ts'
import { toBaseUnits } from '../../src/stellar/amount.ts'
import { Key } from '../../src/stellar/keys.ts'
import { connect } from '../../src/stellar/ledger.ts'
import { TESTNET } from '../../src/stellar/network.ts'
import { rpcNodesFor } from '../../src/stellar/rpc/nodes.ts'
import { resolveCurrency } from '../../src/stellar/tokens/currency.ts'
import { arrivalFilter, listedMovement } from '../../src/stellar/tokens/movements.ts'
import { Token, Tokens } from '../../src/stellar/tokens/token.ts'
import { Backoff, retryOption } from '../../src/traffic/backoff.ts'
import { postWithFetch } from '../../src/traffic/post.ts'
import { classic } from '../support/classic.ts'
import { openWorld } from '../support/world.ts'

export const units = (amount) => toBaseUnits(amount, 7)
export const newAddress = () => Keypair.random().publicKey()
/** What became of each payout: its outcome on the ledger, or the side that it was refused for. */
export const endsOf = (results) => results.map(({ outcome, side, is }) => outcome?.is ?? side ?? is)

/**
 * A world with an account that pays through `Payouts`, and a book that is kept in memory.
 * `channels` gives it the world's sponsor with that many, of which `created` are on the ledger.
 * `signer` makes the signer option from the account, and `holds` are the account's options.
 */
export async function openPayer({
  holds = { usdc: '1000' },
  signer = ({ secret }) => secret,
  channels,
  created = channels,
  ...options
} = {}) {
  const world = await openWorld()
  const { sandbox, clock } = world
  const account = sandbox.createAccount(holds)
  const ledger = connect({
    network: TESTNET,
    clock,
    nodes: rpcNodesFor(TESTNET, sandbox.rpcUrl),
    post: postWithFetch(sandbox.fetch),
    backoff: new Backoff({ retry: retryOption.parse({}), clock }),
    filter: arrivalFilter(account.address),
    background: true,
  })
  onTestFinished(() => ledger.watcher.stop())
  const tokens = new Tokens(new Token(resolveCurrency('USDC', TESTNET), ledger), ledger)
  const store = world.store().methods
  const wallet = classic(world)

  const sponsorKey = Key.from(world.sponsor.secret, 'sponsor')
  const keys = channelKeys(sponsorKey, channels ?? 0)
  const job = { sponsor: sponsorKey, change: creation, waitMs: 60_000, onDeferred() {} }
  if (created) await reconfigure(ledger, { ...job, keys: keys.slice(0, created) })

  /** Each recorded payout by its id, with the lease that it holds if it is its batch's first. */
  const recorded = new Map()
  const book = {
    async prepare({ id, to, amount = '1', currency = 'USDC', ...rest }) {
      if (recorded.has(id)) return undefined
      const token = tokens.get(currency)
      return { ...rest, id, to: to.address ?? to, token, amount: units(amount) }
    },
    async record(batch, lease) {
      if (!(await store.heldChannels(clock.now())).includes(lease.address)) return false
      for (const [i, { payout }] of batch.entries()) recorded.set(payout.id, i === 0 && lease)
      return true
    },
  }
  const sender = {
    key: payoutSignerOf(signer(account, world), 'signer'),
    roles: { sender: 'distribution account', receiver: 'user' },
    sponsor: channels === undefined ? undefined : { key: sponsorKey, channels: keys },
    ...options,
  }
  const payouts = new Payouts({ ledger, store, clock }, sender, book)
  const tracker = new PayoutTracker(ledger, () => {})

  /** Queues one payout, and follows it to its outcome if it is recorded. */
  async function pay({ id = crypto.randomUUID(), waitMs = 300_000, ...request }) {
    const start = await payouts.start({ id, ...request }, clock.now() + waitMs)
    if (start.is !== 'recorded') return start
    const outcome = await tracker.follow(start.submission)
    const lease = recorded.get(id)
    if (lease) await store.releaseChannel(releaseAfter(start.submission, outcome, lease.ticket))
    payouts.wake()
    return { ...start, outcome }
  }

  const [firstLedger, earlier] = [sandbox.ledger, sandbox.transactions().length]
  return {
    ...world,
    account,
    wallet,
    recorded,
    channels: keys.map(({ address }) => address),
    closeChannels: () => reconfigure(ledger, { ...job, change: closure, keys }),
    pay,
    payAll: (requests) => Promise.all(requests.map(pay)),
    users: (count, options) => Array.from({ length: count }, () => sandbox.createAccount(options)),
    /** The transactions since the set-up. */
    sent: () => sandbox.transactions().slice(earlier),
    async arrivalsAt({ address }) {
      const params = { startLedger: firstLedger, filters: [arrivalFilter(address)] }
      return (await ledger.rpc.call('getEvents', params)).events.map(listedMovement)
    },
  }
}
