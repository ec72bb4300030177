import { describe, expect, onTestFinished, test } from 'vitest'
import { parseLine } from '../../src/audit/parse-line.ts'
import { LedgerCheck } from '../../src/audit/verify/ledger-check.ts'
import { verifyBooks } from '../../src/audit/verify/verify.ts'
import { ledgerFor } from '../../src/cli/connection.ts'
import { TESTNET } from '../../src/stellar/network.ts'
import { readBooks } from '../../src/store/audit/export.ts'
import { verifyTables } from '../../src/store/verify/tables.ts'
import { DATABASES } from '../compatibility/stage.ts'
import { openShop, textOf, times } from '../prepaid/shop.ts'
import { openWorld } from '../support/world.ts'
import { kindsOf, rechained, rehashed, streamOf } from './verify-kit.ts'

function handler(c) {
  if (c.req.path === '/half') c.var.payment.use('0.005')
  return c.text('goods', c.req.path === '/broken' ? 500 : 200)
}

/**
 * A closed balance with two spends, and an open one with two deposits and five spends: three under
 * a checkpoint, of which one failed, and two that are not folded.
 */
async function openBooks(load) {
  const database = await load?.()
  const store = database?.open()
  if (store) onTestFinished(() => store.close())
  const world = await openWorld()
  const attestor = world.sandbox.createAccount().secret
  const shop = await openShop({ world, store, handler, attestor, prepaid: { min: '0.01' } })
  const buyer = shop.client({ prepaid: { deposit: '0.03' } })
  const get = (path, client = buyer) => textOf(client.fetch(`https://shop.test/${path}`))
  const first = shop.client()
  for (const path of ['goods', 'half']) await get(path, first)
  await first.close()
  for (const path of ['goods', 'broken', 'goods']) await get(path)
  await world.clock.sleep(10_000)
  await shop.gate.reconcile()
  await shop.gate.audit.checkpoint()
  for (const path of ['half', 'half']) await get(path)
  const [open, closed] = await shop.balances()
  const lines = () => Array.fromAsync(shop.gate.audit.export())
  return { ...shop, ...database, store: store?.methods, get, lines, open, closed }
}

async function audit({ world: { sandbox, payer } }, lines) {
  const check = await LedgerCheck.begin(ledgerFor(TESTNET, sandbox.rpcUrl, payer.address).rpc)
  const verdict = await verifyBooks(streamOf(lines), {}, check)
  return { verdict, ...(await check.finish()), faults: check.faults }
}

const OPEN = "(SELECT id FROM kept_balances WHERE state = 'open')"
const inBalances = (set) =>
  ['open', 'closed'].map((state) => `UPDATE tollgate_balances SET ${set} WHERE state = '${state}'`)
/** The first spend is folded, and the fourth is not. */
const inSpends = (change) => [1, 4].map((at) => `${change} balance = ${OPEN} AND position = ${at}`)
const copyOfSpend = (balance, position) =>
  `INSERT INTO tollgate_spends SELECT ${balance}, ${position}, id, gate, request, most, signature,
   cost, route, time FROM kept_spends WHERE balance = ${OPEN} AND position = 1`

// biome-ignore format: a table
const TAMPERING = [
  ...[
    "state = 'closing'", "public_key = 'x'", "network = 'x'", "payer = 'x'", "recipient = 'x'",
    "currency = 'x'", 'decimals = 2', 'session = 99', 'created_at = 1', "deposited = '99999999'",
    "returned = '1'", "return_hash = 'x'", "reason = 'x'", 'flagged = 1', 'flagged = 2',
    "spent = '0'", 'spends = spends - 1', 'spends = spends + 1', "head = 'x'", "id = 'bal_x'",
  ].flatMap(inBalances),
  "DELETE FROM tollgate_balances WHERE state = 'open'",
  "DELETE FROM tollgate_balances WHERE state = 'closed'",
  `CREATE TABLE copied AS SELECT * FROM kept_balances WHERE state = 'open';
   UPDATE copied SET id = 'bal_x'; INSERT INTO tollgate_balances SELECT * FROM copied`,
  ...[
    "id = 'x'", "gate = 'x'", "request = 'x'", "most = '999999'", "signature = 'x'", "cost = '1'",
    'cost = NULL', "cost = 'x'", "route = 'GET /x'", 'time = time + 1', 'position = 9',
    'position = 0', "balance = 'bal_x'",
  ].flatMap((set) => inSpends(`UPDATE tollgate_spends SET ${set} WHERE`)),
  ...inSpends('DELETE FROM tollgate_spends WHERE'),
  `DELETE FROM tollgate_spends WHERE balance = ${OPEN} AND position = 5`,
  'DELETE FROM tollgate_spends',
  copyOfSpend('balance', 6), copyOfSpend('balance', -1), copyOfSpend("'bal_x'", 1), copyOfSpend("''", 1),
]

describe.each(Object.entries(DATABASES))('on %s', (_, load) => {
  // The released store's unfinished payments are on another ledger, so only its empty tables are kept.
  async function loadEmpty() {
    const database = await load()
    const tables =
      'entries checkpoints claims responses payments sessions attestors revenue channels'
    await database.run(tables.replace(/\w+/g, 'DELETE FROM tollgate_$&;'))
    await database.run('UPDATE tollgate_summed SET entry = 0')
    return database
  }

  test('a changed, added or deleted balance or spend is noticed', async () => {
    const { openInRealTime, run, gate, world } = await openBooks(loadEmpty)
    world.clock.stop()
    const { methods: store, close } = openInRealTime()
    onTestFinished(close)
    const forBoth = (sql) =>
      run(['balances', 'spends'].map((t) => sql.replaceAll('%', t)).join(';'))
    await forBoth('CREATE TABLE kept_% AS SELECT * FROM tollgate_%')
    for (const sql of TAMPERING) {
      await run(sql)
      expect(kindsOf(await verifyBooks(readBooks(store))).join(), sql).toMatch(
        /^((balance|spend),?)+$/,
      )
      await forBoth('DELETE FROM tollgate_%; INSERT INTO tollgate_% SELECT * FROM kept_%')
    }
    expect(await verifyBooks(gate.audit.export())).toMatchObject({
      faults: [],
      prepaid: { balances: 2, moved: 0, spends: 7, unprovenSpends: 2 },
    })
    world.clock.start()
  })

  test('the other tables agree with the log, and revenue is what was spent', async () => {
    const { store, gate } = await openBooks(loadEmpty)
    await gate.audit.checkpoint()
    await store.resetRevenue()
    while (!(await store.sumRevenue()));
    const { faults, findings } = await verifyTables(store)
    expect([faults, findings.revenueUpTo]).toEqual([[], (await store.chainHead()).id])
    expect(await store.revenueOverTime({ period: 'all', from: 0, to: 1 })).toMatchObject([
      { received: '450000', payments: 6 },
    ])
  })

  test('spends, folds and deposits between any two reads are no fault', async () => {
    const { store, gate, get, open } = await openBooks(loadEmpty)
    async function verifyWhile(work) {
      const busy = new Proxy(store, {
        get: (_, method) => (input) => work(method).then(() => store[method](input)),
      })
      return verifyBooks(readBooks(busy))
    }
    const spending = await verifyWhile(async () => {
      await get('broken')
      await gate.audit.checkpoint()
    })
    expect(spending).toMatchObject({ faults: [], prepaid: { balances: 2, moved: 0 } })
    const depositing = await verifyWhile(async (method) => {
      if (method === 'balancesTouched') for (let i = 0; i < 8; i++) await get('goods')
    })
    expect(depositing).toMatchObject({ faults: [], prepaid: { balances: 1, moved: 1 } })
    expect(depositing.prepaid.spends).toBe((await gate.balances.get(open.id)).spends + 2)
  })
})

test('an export of several pages of spends, routes and hours verifies as text', async () => {
  const shop = await openShop({ price: { amount: '0.001' } })
  const client = shop.client()
  const session = await shop.gate.audit.open({ initiator: 'app' })
  for (let round = 0; round < 2; round++) {
    await times(250, (i) => textOf(client.fetch(`${shop.url}/${i % 120}`)))
    await times(210, () => shop.gate.audit.log(session, { type: 'balance.folded' }))
    await shop.world.clock.sleep(3_600_000)
  }
  const text = (await Array.fromAsync(shop.gate.audit.export())).map((line) => JSON.stringify(line))
  expect(text.join()).toContain('other prepaid routes')
  expect(await verifyBooks(streamOf(text.map(parseLine)))).toMatchObject({
    faults: [],
    prepaid: { balances: 1, spends: 500, unprovenSpends: 500 },
  })
})

test('a seller who rewrites every hash is still found out', async () => {
  const { lines, open, closed } = await openBooks()
  const sound = (await lines()).filter(({ kind }) => kind !== 'checkpoint')
  const faultsOf = async (changed) =>
    (await verifyBooks(streamOf(changed))).faults.map(({ message }) => message).join('\n')
  const editing = (isTarget, change) =>
    sound.flatMap((line) => (isTarget(line) ? change(line) : line))
  const forgeSpend = (change) =>
    rechained(editing(({ balance, position }) => balance === open.id && position === 5, change))
  const forgeEntry = (id, type, change) =>
    rehashed(
      editing(
        (line) => line.payment === id && line.type === type,
        (line) => {
          const result = JSON.parse(line.result)
          return { ...line, result: JSON.stringify({ ...result, ...change(result) }) }
        },
      ),
    )
  const replacing = (from, to) => rehashed(JSON.parse(JSON.stringify(sound).replaceAll(from, to)))
  const deposit = sound.find((line) => line.kind === 'payment' && line.externalId === closed.key).id
  const forgeDeposit = (change) => forgeEntry(deposit, 'payment.recorded', () => change)
  const forgeEarned = (change) =>
    forgeEntry(closed.id, 'balance.folded', ({ earned }) => ({ earned: change(earned) }))
  const NO_DEPOSIT = /no deposit of that amount, key and payer/
  expect(await faultsOf(rechained(sound))).toBe('')

  // biome-ignore format: a table
  const forgeries = [
    [forgeSpend((spend) => ({ ...spend, cost: '100001' })), /spend 5 that cost 100001 of at most 100000/],
    [forgeSpend((spend) => ({ ...spend, cost: '-1' })), /spend 5 that cost -1/],
    [forgeSpend((spend) => ({ ...spend, cost: '100001', most: '100001' })), /spend 5 that its key did not sign/],
    [forgeSpend((spend) => [spend, { ...spend, position: 6, id: 'invented' }]), /spend 6 that its key did not sign/],
    [forgeSpend((spend) => [spend, { ...spend, position: 6 }]), /^Balance \w+ has two spends with one id.$/],
    [forgeEntry(closed.id, 'balance.folded', () => ({ spent: '1' })), /not those which entry \d+ has folded/],
    [forgeEntry(closed.id, 'balance.folded', () => ({ head: 'x' })), /not those which entry \d+ has folded/],
    [forgeEntry(closed.id, 'balance.folded', () => ({ spends: 3 })), /lacks spend 3/],
    [forgeEntry(closed.id, 'balance.folded', () => ({ spends: 0 })), /out of step/],
    [forgeEarned(([, ...rest]) => rest), /did not earn/],
    [forgeEarned((earned) => [...earned, earned[0]]), /did not earn/],
    [forgeEarned((earned) => earned.map((row) => row.with(0, 'GET /x'))), /did not earn/],
    [forgeEarned((earned) => earned.map((row) => row.with(1, 0))), /did not earn/],
    [forgeEarned((earned) => earned.map((row) => row.with(2, '1'))), /did not earn/],
    [forgeEarned((earned) => earned.map((row) => row.with(3, 9))), /did not earn/],
    [forgeEarned(() => null), /did not earn/],
    [replacing('balance.folded', 'balance.other'), /is closed, and has spends that no fold covers/],
    [replacing('9850000', '9849999'), /^Balance \w+ does not add up[^\n]*$/],
    [replacing(closed.key, open.key), /not opened with the key that its id is made from/],
    [forgeDeposit({ amount: '10000001' }), NO_DEPOSIT],
    [forgeDeposit({ payer: 'x' }), NO_DEPOSIT],
    [forgeDeposit({ externalId: open.key }), NO_DEPOSIT],
    [forgeDeposit({ currency: 'x' }), NO_DEPOSIT],
    [forgeDeposit({ route: 'GET /goods' }), NO_DEPOSIT],
    [forgeEntry(deposit, 'payment.delivered', () => ({ state: 'owed' })), NO_DEPOSIT],
    [forgeEntry(closed.id, 'balance.deposited', () => ({ deposit: 'pay_x' })), NO_DEPOSIT],
    [replacing('balance.deposited', 'balance.other'), /is delivered, and no balance is credited/],
    [
      rehashed(editing(({ type }) => type === 'balance.closing', (line) => (
        { ...line, type: 'payment.refund-started', payment: deposit, result: '{"state":"refunding"}' }
      ))),
      /has been credited to a balance, and is then "refunding"/,
    ],
  ]
  for (const [i, [forged, words]] of forgeries.entries()) {
    expect(await faultsOf(forged), `forgery ${i}`).toMatch(words)
  }
})

test('a cost that is raised under a checkpoint is found, and one above it is counted', async () => {
  const { lines, open } = await openBooks()
  const raised = async (id, at) =>
    rechained(
      (await lines()).map((line) =>
        line.balance === id && line.position === at ? { ...line, cost: line.most } : line,
      ),
    )
  expect(kindsOf(await verifyBooks(streamOf(await raised(open.id, 2))))).toEqual(['spend'])
  expect(await verifyBooks(streamOf(await raised(open.id, 4)))).toMatchObject({
    faults: [],
    prepaid: { unprovenSpends: 2 },
  })
})

test('returns are confirmed on the ledger, each by a transfer of its own', async () => {
  const shop = await openShop({ prepaid: { idleMs: 60_000 } })
  const { world, gate } = shop
  // The payer is also a recipient, so the search for transfers finds the returns.
  const other = world.shop({ recipient: world.payer.address })
  await world
    .client(other, { account: world.sandbox.createAccount({ usdc: '1' }) })
    .fetch(other.url)
  for (let i = 0; i < 3; i++) await shop.client().fetch(shop.url)
  const ids = (await shop.balances()).map(({ id }) => id)
  await Promise.all(ids.slice(1).map(gate.balances.close))
  await gate.balances.close(ids[0])
  const [alone, ...batch] = (await shop.balances()).map((each) => each.returnTransaction)
  const lines = await Array.fromAsync(gate.audit.export())
  expect(await audit(shop, lines)).toMatchObject({
    verdict: { faults: [] },
    returns: { confirmed: 3 },
    unbookedCount: 0,
  })
  for (const hash of [batch[0], 'ab'.repeat(32)]) {
    const forged = rehashed(JSON.parse(JSON.stringify(lines).replaceAll(alone, hash)))
    expect(await audit(shop, forged)).toMatchObject({
      verdict: { faults: [] },
      returns: { confirmed: 2, missing: 1 },
      faults: [{ kind: 'not-on-ledger', payment: ids[0] }],
    })
  }
})
