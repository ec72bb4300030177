import { describe, expect, test } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { booksOf, tamper } from '../audit/verify-kit.ts'
import { openShop, textOf, units } from '../prepaid/shop.ts'
import { freshPostgres } from '../support/postgres.ts'
import { listen, openWorld } from '../support/world.ts'
import { commandIn, until } from './stage.ts'

function handler(c) {
  if (c.req.path === '/half') c.var.payment.use('0.005')
  return c.text('goods', c.req.path === '/broken' ? 500 : 200)
}

async function openStage({ onTestFinished: defer }, { historyLedgers, postgres, ...options } = {}) {
  const world = await openWorld({ real: true, defer, historyLedgers })
  const store = postgres && postgresStore(postgres)
  if (store) defer(() => store.close())
  const shop = await openShop({ world, handler, store, ...options })
  const command = commandIn(world, defer)
  const env = {
    TOLLGATE_STORE: postgres ?? 'books.db',
    REFUND_SECRET: world.recipient.secret,
    STELLAR_SECRET: world.payer.secret,
    ATTESTOR_SECRET: world.sponsor.secret,
  }
  const run = (args, more) => command.run(args, { ...env, ...more })
  const json = (args, more) => command.json(args, { ...env, ...more })
  return { ...shop, run, json, write: command.write, defer }
}

/** One balance with a deposit of 1 and three spends, and no running gate unless `keepsGate`. */
async function openBalance(t, { keepsGate, ...options } = {}) {
  const stage = await openStage(t, options)
  const client = stage.client({ limits: { currencies: { XLM: { perRequest: '1' } } } })
  for (const path of ['goods', 'half', 'broken']) {
    await textOf(client.fetch(`https://shop.test/${path}`))
  }
  const { id } = await stage.balance()
  if (!keepsGate) await stage.gate.close()
  return { ...stage, id }
}

/** The gate stops after it has sent the balance's return, and before that lands. */
async function openInterrupted(t, options) {
  const stage = await openBalance(t, { ...options, keepsGate: true, waitMs: 3000 })
  const { world, gate, id } = stage
  world.ledgers.held = true
  await gate.balances.close(id)
  await until(() => world.sandbox.queued === 1)
  await gate.close()
  return stage
}

describe.concurrent('prepaid balances in the command', () => {
  test('are listed, shown and exported as CSV', async (t) => {
    const { run, json, id, world } = await openBalance(t)
    expect((await run(['balances'])).stdout).toMatch(
      new RegExp(
        `${id} .* open +1 USDC +0.015 +0.985 .*\nHeld for buyers: 0.985 USDC in 1 balance`,
      ),
    )
    expect(await json(['balances', 'list', '--state', 'closed'])).toMatchObject({
      balances: [],
      liabilities: [{ amount: '0.985' }],
    })
    expect((await run(['balances', 'show', id, '--limit', '2'])).stdout).toMatch(
      /balance.deposited.*ROUTE\n2 .* 0.005 +0.01 +GET \/half\n3 .* released/s,
    )
    const page = await json(['balances', 'show', id, '--after', '0', '--limit', '1'])
    expect(page).toMatchObject({ balance: { spends: 3 }, spends: [{ position: 1 }] })
    expect(await run(['balances', 'show', 'bal_0'])).toMatchObject({
      code: 1,
      stderr: 'error: There is no balance bal_0.\n',
    })
    const csv = async (table) => (await run(['audit', 'export', '--csv', table])).stdout
    expect(await csv('balances')).toMatch(/^id,.*\r\nbal_.*,open,1,0.015,0,0.985,0,C.*\r\n$/)
    expect(await csv('spends')).toMatch(
      /,1,.*,true,0.01,0.01,.*\r\n.*,2,.*,true,0.005,0.01,.*\r\n.*,3,.*,false,0,0.01,.*GET \/broken\r\n$/,
    )
    const own = await json(['audit', 'show', '--balance', id])
    expect(own.entries[0]).toMatchObject({ type: 'balance.deposited', payment: id })
    const payers = await json(['audit', 'show', '--payer', world.payer.address])
    expect(payers.entries).toEqual(expect.arrayContaining(own.entries))
  })

  test.for(['SQLite', 'Postgres'])('are signed, closed and verified on %s', async (database, t) => {
    const postgres = database === 'Postgres' ? await freshPostgres(t.onTestFinished) : undefined
    const { run, json, write, id, payerHas } = await openBalance(t, { postgres })
    expect((await run(['audit', 'verify'])).stdout).toContain('Not yet under a checkpoint: 3.')
    await json(['audit', 'checkpoint'])
    expect((await run(['audit', 'verify'])).stdout).toContain('Not yet under a checkpoint: 0.')

    const closed = await run(['balances', 'close', id])
    expect(closed).toMatchObject({ code: 0, stdout: expect.stringContaining('0.985 USDC is ret') })
    expect(await json(['balances', 'close', id])).toMatchObject({ state: 'closed' })
    expect(payerHas()).toBe(units('9.985'))
    await json(['audit', 'rebuild'])
    const report = await json(['audit', 'verify'])
    expect(report).toMatchObject({
      prepaid: { balances: 1, spends: 3, unprovenSpends: 0 },
      tables: { revenueUpTo: report.entries },
      ledger: { returns: { confirmed: 1 }, unbookedCount: 0 },
    })
    const { stdout: books } = await run(['audit', 'export'])
    write('books.jsonl', books)
    expect(await json(['audit', 'verify', 'books.jsonl'])).toEqual({
      ...report,
      tables: null,
      transactions: null,
    })
    write('books.jsonl', books.replace('"cost":"50000"', '"cost":"60000"'))
    expect(await run(['audit', 'verify', 'books.jsonl'])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(`Balance ${id} has spends 1 to 3 that are not those`),
    })
  })

  test('close says why a return cannot go, and reconcile sends it later', async (t) => {
    const { run, json, id, world, payerHas } = await openBalance(t)
    const { sandbox, payer, recipient } = world
    expect(await run(['balances', 'close', id, '--network', 'pubnet'])).toMatchObject({ code: 2 })
    sandbox.setTrustline(payer.address, 'USDC', { authorized: false })
    expect(await run(['balances', 'close', id])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is still closing. The return cannot be sent.'),
    })
    sandbox.setTrustline(payer.address, 'USDC', { authorized: true })
    tamper(booksOf(world), 'UPDATE tollgate_balances SET due_at = 1')
    expect(await run(['reconcile'])).toMatchObject({
      stdout: '1 balance closing\n',
      stderr: expect.stringContaining('RECIPIENT'),
    })
    const reconciled = await json(['reconcile'], { RECIPIENT: recipient.address })
    expect([reconciled.balances.closed, payerHas()]).toEqual([1, units('9.985')])
  })

  test('reconcile finishes an interrupted return, with no key or recipient', async (t) => {
    const { run, world, payerHas } = await openInterrupted(t)
    world.ledgers.held = false
    const reconciled = await run(['reconcile'], { REFUND_SECRET: '' })
    expect(reconciled).toMatchObject({ code: 0, stdout: '1 balance closed\n' })
    expect(payerHas()).toBe(units('9.985'))
  })

  test('refund finishes a return that holds the refund account', async (t) => {
    const { json, world, id, client, url } = await openInterrupted(t)
    world.ledgers.held = false
    const other = world.shop({ store: world.store('books') })
    await client({ fetch: other.fetch }).fetch(url)
    await other.gate.close()
    expect(await json(['refund', other.runs[0].id])).toMatchObject({ state: 'refunded' })
    expect((await json(['balances', 'show', id])).balance.state).toBe('closed')
  })

  test('a return that the node has forgotten fails reconcile until it is resolved', async (t) => {
    const { run, json, world, id } = await openInterrupted(t, { historyLedgers: 5 })
    const ledger = world.sandbox.ledger + 1
    world.sandbox.closeLedger(20)
    expect(await run(['reconcile'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('balances list --flagged'),
    })
    expect((await run(['doctor'])).stdout).toContain(`Balance ${id} is flagged.`)
    expect((await json(['balances', 'list', '--flagged'])).balances).toMatchObject([{ id }])
    const resolved = await json(['balances', 'resolve', id, '--landed-in', `${ledger}`])
    expect(resolved).toMatchObject({ state: 'closed', returned: '0.985' })
  })

  test('a balance is returned in its own currency, whatever the settings say', async (t) => {
    const { json, id, world } = await openBalance(t, { currency: 'XLM' })
    const before = world.sandbox.balance(world.payer.address, 'XLM')
    await json(['balances', 'close', id])
    expect(world.sandbox.balance(world.payer.address, 'XLM') - before).toBe(units('0.985'))
  })

  test('doctor warns when the refund account could not repay the balances and what is owed', async (t) => {
    const { run, world } = await openBalance(t)
    const failing = world.shop({ handler: (c) => c.text('', 404) })
    await world.client(failing).fetch(failing.url)
    await failing.gate.close()
    async function findingWith(usdc) {
      world.sandbox.setBalance(world.recipient.address, 'USDC', usdc)
      const { stdout } = await run(['doctor', '--json'])
      return JSON.parse(stdout).find(({ check }) => check === 'Refunds')
    }
    expect(await findingWith('0.995')).toMatchObject({ status: 'ok' })
    expect(await findingWith('0.99')).toMatchObject({
      status: 'warning',
      found: expect.stringContaining('not repay 0.995 USDC for 1 prepaid balance and the owed'),
      fix: 'Send it 0.005 USDC.',
    })

    tamper(
      booksOf(world),
      `CREATE TABLE copied AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000)
         SELECT b.* FROM tollgate_balances AS b, n;
       UPDATE copied SET id = rowid, spent = deposited; INSERT INTO tollgate_balances SELECT * FROM copied`,
    )
    world.sandbox.setBalance(world.recipient.address, 'XLM', '1.65')
    expect(await findingWith('1')).toMatchObject({
      status: 'warning',
      found: expect.stringContaining('lacks the fees to return 20001 prepaid balances'),
    })
  })

  test('pay keeps a balance over several runs, tops it up and closes it', async (t) => {
    const stage = await openStage(t, { price: { amount: '0.04' } })
    const { run, json, world, runs, payerHas } = stage
    const origin = await listen(stage.fetch, stage.defer)
    const journal = ['--journal', 'buyer.db']
    const pay = (path, deposit = '0.1') =>
      run(['pay', ...journal, '--deposit', deposit, `${origin}/${path}`])
    expect((await run(['pay', '--dry-run', origin])).stdout).toContain('--deposit of 0.1 to 50')
    for (const args of [['--deposit', '1', origin], ['--close'], [...journal, '--close', origin]]) {
      expect(await run(['pay', ...args])).toMatchObject({ code: 2 })
    }
    for (const deposit of ['lots', '0.12345678']) {
      expect(await pay('goods', deposit)).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('--deposit'),
      })
    }

    expect(await pay('goods')).toMatchObject({
      code: 0,
      stdout: 'goods',
      stderr: expect.stringContaining(`Balance at ${origin}: 0.06 USDC.`),
    })
    expect((await pay('goods')).stderr).toContain(': 0.12 USDC.')
    expect(await pay('broken')).toMatchObject({ code: 1 })
    expect([runs.map(({ mode }) => mode).join(), world.sellerBalance()]).toEqual([
      'prepaid,prepaid,prepaid',
      units('0.2'),
    ])
    expect(await json(['pay', ...journal, '--close'])).toMatchObject([{ origin, amount: '0.12' }])
    expect([await json(['pay', ...journal, '--close']), payerHas()]).toEqual([[], units('9.92')])
  })
})
