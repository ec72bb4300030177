import assert from 'node:assert/strict'
import { balanceIdOf, DEPOSIT_ROUTE } from '../../src/audit/spend.ts'
import { FUNDS } from './buyers.ts'
import { PRICE, ROUTES } from './prepaid-handler.ts'

const ALL = { limit: 1000 }
const RECEIVED = ['paid', 'delivered', 'owed', 'refunding', 'refunded']

const units = (amount) => BigInt(Math.round(Number(amount) * 1e7))
const sum = (rows, field) => rows.reduce((total, row) => total + units(row[field]), 0n)
const inState = (rows, ...states) => rows.filter(({ state }) => states.includes(state))
const show = (facts) =>
  JSON.stringify(facts, (name, value) => {
    if (name === 'run' && value?.call) return { ...value, call: value.call.route }
    if (name === 'life') return { diedAt: value.diedAt }
    return typeof value === 'bigint' ? `${value}` : value
  })

async function booksOf(gate, { account: { address: payer } }) {
  const balances = await gate.balances.list({ payer, ...ALL })
  const payments = await gate.payments.list({ payer, ...ALL })
  const depositsTo = ({ key }) =>
    payments.filter(({ route, externalId }) => route === DEPOSIT_ROUTE && externalId === key)
  return { balances, payments, depositsTo }
}

/**
 * Checks that each balance adds up, and that what the ledger has taken from its buyer is what the
 * books account for. Only a transfer that is under way may explain a difference.
 */
export async function sampleBalances(sim) {
  const gate = sim.servers.find((server) => server.gate)?.gate
  for (const buyer of gate ? sim.prepaidBuyers : []) {
    const { balances, payments, depositsTo } = await booksOf(gate, buyer)
    for (const balance of balances) {
      const parts = ['spent', 'held', 'available', 'returned'].map((part) => units(balance[part]))
      const credited = sum(inState(depositsTo(balance), 'delivered'), 'amount')
      const addsUp = parts.every((part) => part >= 0n) && parts.reduce((a, b) => a + b) === credited
      assert(addsUp, `A balance does not add up to its deposits of ${credited}: ${show(balance)}`)
    }
    const outside = inState(payments, ...RECEIVED).filter(
      ({ route, state }) => route !== DEPOSIT_ROUTE || state !== 'delivered',
    )
    const inBalances = sum(balances, 'spent') + sum(balances, 'held') + sum(balances, 'available')
    const booked = inBalances + sum(outside, 'amount') - sum(outside, 'refunded')
    const arriving = sum(inState(payments, 'settling'), 'amount')
    const leaving =
      sum(inState(payments, 'refunding'), 'amount') +
      sum(inState(balances, 'returning'), 'available')

    const taken = units(FUNDS) - sim.sandbox.balance(buyer.account.address)
    const facts = () => show({ taken, booked, arriving, leaving, balances, payments })
    if (taken < booked - leaving) assert.fail(`The books hold money that was not paid: ${facts()}`)
    // A push is on the ledger before any gate hears of it.
    if (taken > booked + arriving && buyer.mode !== 'push') {
      assert.fail(`Money is missing from the books: ${facts()}`)
    }
    if (balances.length > 0 && taken === booked) sim.count('samples equal to the ledger')
  }
}

/** Judges the prepaid buyers once all is calm. Gives what the seller has kept of their money. */
export async function judgePrepaid(sim, transfers) {
  const { gate } = sim.servers[0]
  const [spends, payments] = [[], []]
  let kept = 0n
  for (const buyer of sim.prepaidBuyers) {
    const books = await booksOf(gate, buyer)
    judgeTransfers(sim, buyer, books, transfers)
    judgeDisputes(sim, buyer, books)
    for (const balance of books.balances) {
      const own = await gate.balances.spends(balance.id, ALL)
      assert.equal(sum(own, 'amount'), units(balance.spent), `Spends are off: ${show(balance)}`)
      spends.push(...own)
    }
    const notCredited = ({ route, state }) => route !== DEPOSIT_ROUTE || state === 'owed'
    const direct = inState(books.payments, ...RECEIVED).filter(notCredited)
    kept += sum(books.balances, 'spent') + sum(direct, 'amount') - sum(direct, 'refunded')
    payments.push(...books.payments)
  }
  judgeSpends(sim, spends)
  judgeCalls(sim, spends, payments)
  return kept
}

/** The ledger has each deposit, refund and return of the books once, and no other transfer. */
function judgeTransfers(sim, { account: { address }, mode }, { balances, payments }, transfers) {
  const facts = show({ mode, balances, payments })
  assert.equal(inState(balances, 'closed').length, balances.length, `Not closed: ${facts}`)
  const unfinished = ['settling', 'paid', 'refunding', ...(sim.automaticRefunds ? ['owed'] : [])]
  assert.deepEqual(inState(payments, ...unfinished), [], `Unfinished: ${facts}`)

  const returns = balances.filter(({ returned }) => units(returned) > 0n)
  for (const balance of balances) {
    const rest = units(balance.deposited) - units(balance.spent)
    assert.equal(units(balance.returned), rest, `The rest was not returned: ${show(balance)}`)
  }
  const booked = [
    ...inState(payments, ...RECEIVED).map(({ amount }) => `paid ${units(amount)}`),
    ...inState(payments, 'refunded').map((p) => `got ${units(p.refunded)} ${p.refundTransaction}`),
    ...returns.map((balance) => `got ${units(balance.returned)} ${balance.returnTransaction}`),
  ]
  const moved = transfers.flatMap(({ from, to, amount, hash }) => {
    if (from === address) return `paid ${amount}`
    return to === address ? `got ${amount} ${hash}` : []
  })
  assert.deepEqual(moved.sort(), booked.sort(), `The ledger has ${moved}, the books ${facts}`)
}

/** An honest seller is disputed only if it took a deposit that it could not credit, and so owes. */
function judgeDisputes(sim, { disputed }, { payments }) {
  const owedBack = inState(payments, 'owed', 'refunded').filter((p) => p.route === DEPOSIT_ROUTE)
  const excused = owedBack.map(({ externalId }) => balanceIdOf(externalId))
  for (const id of disputed) {
    assert(excused.includes(id), `Balance ${id} was disputed without cause: ${show(payments)}`)
    sim.count('disputes over a deposit that was owed back')
  }
}

/** What a run may cost, where `null` is a release. */
function fairCosts(run, spend) {
  if (!run?.succeeded) return [null]
  const { streams } = ROUTES[run.call.route]
  const full = run.reports.at(-1) ?? PRICE
  const unsent = run.sent ? [] : [null]
  if (!streams) return [...unsent, full]
  // Its process or its store failed, so the stream costs what had last been recorded.
  const wasInterrupted = run.life.diedAt <= spend.time || run.life.troubled.has(run.id)
  // A metered stream's first report comes before it begins, and does not count if it then breaks.
  const hasReportedUse = run.reports.length > 1
  if (wasInterrupted && hasReportedUse) return [...unsent, ...run.reports]
  if (hasReportedUse || !run.broke) return [...unsent, full]
  return wasInterrupted || run.request.signal.aborted ? [null, full] : [null]
}

function judgeSpends(sim, spends) {
  const prepaid = sim.runs.filter(({ mode }) => mode === 'prepaid')
  const [runs, ended] = [prepaid, spends].map((rows) => Map.groupBy(rows, ({ id }) => id))
  for (const id of runs.keys()) assert(ended.has(id), `A run has no spend: ${id}`)
  for (const spend of spends) {
    const [run, second] = runs.get(spend.id) ?? []
    const cost = spend.served ? units(spend.amount) : null
    const facts = show({ spend, run })
    assert(ended.get(spend.id).length === 1 && !second, `A spend was used twice: ${facts}`)
    assert((cost ?? 0n) <= sim.signed.get(spend.id), `A spend cost more than was signed: ${facts}`)
    assert(fairCosts(run, spend).includes(cost), `A spend has the wrong cost: ${facts}`)
    sim.count(spend.served ? `spends on ${run.call.route}` : 'spends released')
    if (run?.life.diedAt <= spend.time) sim.count('spends ended after a crash')
  }
}

/** A call is charged once at most, and its buyer gets the response unless it cannot be replayed. */
function judgeCalls(sim, spends, payments) {
  const charges = [...spends.filter(({ served }) => served), ...inState(payments, 'delivered')]
  const charged = new Set(charges.map(({ id }) => id))
  const runsOf = Map.groupBy(sim.runs, ({ call }) => call)
  for (const call of sim.calls) {
    const runs = runsOf.get(call) ?? []
    const paid = new Set(runs.map(({ id }) => id).filter((id) => charged.has(id)))
    const facts = show({ ...call, run: call.run?.id, runs: runs.map(({ call, ...run }) => run) })
    assert(paid.size <= 1, `A call was charged twice: ${facts}`)
    const isPaidFor = paid.has(call.run?.id) || (call.run && call.run.mode !== 'prepaid')
    assert(call.body !== 'goods' || isPaidFor, `A call was served for nothing: ${facts}`)
    if (paid.size === 0 || call.run || call.left) continue

    const { streams } = ROUTES[call.route]
    const isCutShort = ({ life, id, broke }) => life.dead || life.troubled.has(id) || broke
    const hasNoCopy = streams === 'text/event-stream' || (streams && runs.some(isCutShort))
    assert(hasNoCopy && call.status === 409, `A charge bought nothing: ${facts}`)
    sim.count('streams charged and lost')
  }
}
