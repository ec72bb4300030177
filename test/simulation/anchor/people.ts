// The users, who each make transfers one after another, and the operator who clears up after them.

import { Account, MuxedAccount } from '@stellar/stellar-sdk'
import { begin } from '../../support/anchor-transfers.ts'
import { EXPIRE_MS } from './servers.ts'

/** What each paying account starts with. */
export const FUNDS = '100000'
const TRIES = 200
const WAYS = [
  ...Array(12).fill('exact'),
  'near',
  'wrong',
  'double',
  'double',
  'late',
  'no memo',
  'no memo',
]

async function persist({ clock }, attempt) {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt()
    } catch (error) {
      if (tries === TRIES) throw error
      await clock.sleep(3000)
    }
  }
}

/** Each transfer has an account of its own, so that the ledger alone shows what became of it. */
export async function runUser(sim, user) {
  const { random, clock, anchor, transfers } = sim
  while (transfers.length < sim.size) {
    const [kind, way] = [
      random.pick(['deposit', 'deposit', 'withdrawal', 'receive']),
      random.pick(WAYS),
    ]
    const trustsLate = kind === 'deposit' && random.chance(0.1)
    const account = sim.account(kind === 'deposit' ? (trustsLate ? false : '0') : FUNDS)
    // Whole hundreds keep the fee of 1% in whole cents, also after a refund of a part.
    const amount = 100 * random.between(1, 20)
    const transfer = { kind, way, account, id: '' }
    transfers.push(transfer)

    const details = { amount: `${amount}`, to: account.address }
    const open = (life) => begin(life.anchor, user, kind, details)
    transfer.id = (await persist(sim, () => random.pick(sim.servers).request(open))).id
    const asked = await persist(sim, async () => {
      const current = await anchor.transaction(transfer.id)
      if (['incomplete', 'pending_anchor'].includes(current.status))
        throw new Error(`${current.id} is not ready.`)
      return current
    })
    if (way === 'late') await clock.sleep(EXPIRE_MS + random.between(-10_000, 20_000))
    const sent = `${{ near: amount - 5, wrong: amount * 2 }[way] ?? amount}`
    const send = kind === 'deposit' ? payAtBank : payOnStellar
    for (let times = way === 'double' ? 2 : 1; times > 0; times--)
      await send(sim, transfer, asked, sent)
    if (trustsLate) {
      await clock.sleep(random.between(1, 40_000))
      sim.sandbox.setTrustline(account.address, 'USDC', {})
    }
    await clock.sleep(random.between(1, 5000))
  }
}

/** The bank's webhook is repeated until it is taken, and races with the anchor's own polling. */
async function payAtBank(sim, { id }, _asked, sent) {
  const { amount, externalId } = sim.bank.credit(id, sent)
  await sim.clock.sleep(sim.random.between(0, 3000))
  await persist(sim, () => sim.anchor.bankFundsReceived(id, { amountIn: amount, externalId }))
}

/** A wallet that loses a reply pays again, which makes further double payments. */
function payOnStellar(sim, { account: from, way }, { to, memo }, amount) {
  const { wallet, random } = sim
  if (!memo) return undefined
  const muxed = new MuxedAccount(new Account(to, '0'), memo.value).accountId()
  const byContract = way !== 'no memo' && random.chance(0.15)
  return persist(sim, () =>
    byContract
      ? wallet.contractTransfer({ from, to: muxed, amount })
      : wallet.pay({ from, to, amount, memo: way === 'no memo' ? undefined : BigInt(memo.value) }),
  )
}

/** One round of an operator's work. Each decision is sent twice, as by a double click. */
export async function operate(sim) {
  const { anchor, random, transfers } = sim
  const twice = (action, ...input) => Promise.allSettled([1, 2].map(() => anchor[action](...input)))
  async function decide({ id, kind, from, hash, refunds, version }) {
    const own = transfers.find(({ account }) => account.address === from)
    const choice = random.pick(['refund', 'part', 'keep', 'keep'])
    if (choice === 'refund') return twice('refund', id)
    if (choice === 'part' && refunds.length === 0)
      return twice('refund', id, { amount: '10', version })
    if (kind !== 'unmatched') return twice('recover', id)
    return own && twice('stellarFundsReceived', own.id, { hash })
  }
  const stopped = await anchor.transactions({ needsAttention: true })
  await Promise.all(stopped.filter(({ sending }) => !sending).map(decide))

  // The operator also meddles with transfers that are going well, at whatever step they are.
  const { id } = random.pick(transfers.slice(-16)) ?? {}
  if (id && !sim.isCalm) await twice(random.pick(['hold', 'fail', 'refund', 'payOut']), id)
}
