import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { Keypair } from '@stellar/stellar-sdk'
import { expect, onTestFinished, test } from 'vitest'
import { worldWithForgottenPayment } from '../support/forgotten.ts'
import { startNode, tollgate } from '../support/process.ts'
import { openWorld, PRICE, SECRET, tempDir } from '../support/world.ts'
import { commandIn } from './stage.ts'

/** Books with one delivered payment and, after it, one that is owed. */
async function openBooks() {
  const world = await openWorld({ real: true })
  const price = { amount: '0.01', externalId: 'order \x1b[2J' }
  const shop = world.shop({ price, handler: (c, run) => c.text('', run === 1 ? 200 : 404) })
  for (const _ of [1, 2]) await world.client(shop).fetch(shop.url)
  await shop.gate.close()
  const { address, secret } = world.recipient
  const env = { TOLLGATE_STORE: 'books.db', RECIPIENT: address, REFUND_SECRET: secret }
  const { run, json } = commandIn(world)
  return {
    ...world,
    payments: shop.runs,
    run: (args, more) => run(args, { ...env, ...more }),
    json: (args, more) => json(args, { ...env, ...more }),
  }
}

test('payments are listed, filtered and shown', async () => {
  const { run, json, payments } = await openBooks()
  const [delivered, owed] = payments
  const [table, filtered, shown, unknown] = await Promise.all([
    run(['payments', 'list', '--limit', '1']),
    json(['payments', 'list', '--state', 'delivered']),
    run(['payments', 'show', owed.transaction]),
    run(['payments', 'show', 'pay_0']),
  ])
  expect(table.stdout).toMatch(new RegExp(`${owed.id} .* owed +0.01 USDC .* GET /goods\n$`))
  expect(table.stderr).toContain(`--before ${owed.id}`)
  expect(filtered).toMatchObject([{ id: delivered.id, amount: '0.01' }])
  expect(shown.stdout).toMatch(
    /externalId +order {2}\[2J\n.*payment.owed +The handler answered 404/s,
  )
  expect([unknown.code, unknown.stderr]).toEqual([1, 'error: There is no payment pay_0.\n'])
})

test('refund sends a part once for each key, and reconcile sends what is owed when asked', async () => {
  const { run, json, payments, sellerBalance } = await openBooks()
  const part = ['refund', payments[0].id, '--amount', '0.004', '--key', 'ticket-1']
  expect(await json(part)).toMatchObject({ state: 'delivered', refunded: '0.004' })
  const [again, tooMuch, plain] = await Promise.all([
    run(part),
    run(['refund', payments[0].id, '--amount', '1']),
    run(['reconcile']),
  ])
  expect(again.stdout).toMatch(/^0.004 of 0.01 USDC is refunded/)
  expect([tooMuch.code, tooMuch.stderr]).toEqual([1, expect.stringContaining('Only 0.006')])
  expect([plain.code, sellerBalance()]).toEqual([0, 2n * PRICE - 40_000n])
  expect(await json(['reconcile', '--refund-owed'])).toMatchObject({ refunded: 1 })
  expect(sellerBalance()).toBe(PRICE - 40_000n)
})

test('a payment that the node has forgotten fails reconcile until it is resolved', async () => {
  const { world, closedGate } = await worldWithForgottenPayment()
  const run = (...args) => commandIn(world).run([...args, '--store', 'books.db'])

  expect(await run('reconcile')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--flagged'),
  })
  const [{ id }] = await closedGate.payments.list({ flagged: true })
  expect((await run('payments', 'resolve', id, '--landed-in', '1000001')).stdout).toBe(
    `Payment ${id} is paid.\n`,
  )
})

test('reconcile does not pass books of another network as finished', async () => {
  const { run, directory } = await openBooks()
  const database = new DatabaseSync(join(directory, 'books.db'))
  database.exec("UPDATE tollgate_payments SET network = 'stellar:pubnet'")
  database.close()
  expect(await run(['reconcile'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('stellar:pubnet'),
  })
})

test('doctor passes a sound set-up, and says how to fix each fault', async () => {
  const { run, sandbox, sponsor, recipient } = await openBooks()
  // A ledger that is long overdue would fail the check of the clock.
  const closing = setInterval(sandbox.closeLedger, 1000)
  onTestFinished(() => clearInterval(closing))
  const statuses = async (env) => {
    const { code, stdout } = await run(['doctor', '--json'], env)
    const results = JSON.parse(stdout)
    expect(results.filter(({ status, fix }) => /failed|warning/.test(status) && !fix)).toEqual([])
    return [code, results.map(({ check, status }) => `${check} ${status}`).join(', ')]
  }
  const [sound, away] = await Promise.all([
    statuses({ MPP_SECRET_KEY: SECRET }),
    statuses({ STELLAR_NETWORK: 'pubnet' }),
  ])
  expect(sound).toEqual([
    0,
    'RPC node ok, Clock ok, Recipient ok, Sponsor ok, Channels warning, Refunds ok, Store warning, Secret ok',
  ])
  expect(away).toEqual([1, expect.stringMatching(/^RPC node failed, Clock skipped/)])

  sandbox.setTrustline(recipient.address, 'USDC', null)
  sandbox.setBalance(sponsor.address, 'XLM', '1.5')
  const late = (real) => ({
    ...real,
    latestLedgerCloseTime: `${Math.round(Date.now() / 1000) + 600}`,
  })
  sandbox.inject({ method: 'getTransaction', result: late })
  const broken = { CHANNELS: '2', TOLLGATE_STORE: 'none.db', MPP_SECRET_KEY: 'short' }
  const [unsound, text] = await Promise.all([statuses(broken), run(['doctor'], broken)])
  expect(unsound).toEqual([
    1,
    'RPC node ok, Clock failed, Recipient failed, Sponsor failed, Channels failed, Refunds failed, Store failed, Secret failed',
  ])
  expect(text.stdout).toMatch(
    /no trustline for USDC.\n +Fix: .*USDC:GBBD.*channels create --count 2/s,
  )
})

test('keygen keeps a secret off the screen when asked, and overwrites nothing', async () => {
  const cwd = tempDir()
  const [saved, challenge] = await Promise.all([
    tollgate(['keygen', '--out', 'key', '--json'], { cwd }),
    tollgate(['keygen', '--challenge']),
  ])
  const secret = readFileSync(join(cwd, 'key'), 'utf8')
  expect(JSON.parse(saved.stdout)).toEqual({
    address: Keypair.fromSecret(secret.trim()).publicKey(),
  })
  expect([statSync(join(cwd, 'key')).mode & 0o777, challenge.stdout]).toEqual([
    0o600,
    expect.stringMatching(/^[\w-]{43}\n$/),
  ])
  expect((await tollgate(['keygen', '--out', 'key'], { cwd })).code).toBe(2)
  expect(readFileSync(join(cwd, 'key'), 'utf8')).toBe(secret)
})

test("sandbox's settings are all that the example server and `pay` need", async () => {
  const cwd = tempDir()
  const sandbox = startNode('dist/cli.js', {
    args: ['sandbox', '--port', '0', '--ledger-ms', '500'],
  })
  const printed = await sandbox.printed(/.*MPP_SECRET_KEY=\S+\n/s)
  const env = Object.fromEntries(
    printed
      .trim()
      .split('\n')
      .map((line) => line.split('=')),
  )
  const account = await fetch(`${env.HORIZON_URL}/accounts/${env.RECIPIENT}`)
  expect(await account.json()).toMatchObject({ account_id: env.RECIPIENT })
  const server = startNode('examples/server.mjs', { cwd, env: { ...env, PORT: '0' } })
  const url = `${await server.printed(/http:\S+/)}/weather`
  expect(await tollgate(['pay', url], { cwd, env })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('sunny'),
  })
  sandbox.child.kill('SIGINT')
  expect((await sandbox.exited).code).toBe(0)
})

test('every command has help with an example', async () => {
  async function walk(path) {
    const { code, stdout } = await tollgate([...path, '--help'])
    expect([path, code, stdout]).toEqual([path, 0, expect.stringMatching(/Examples?:\n +\S/)])
    // An unknown name gets its parent's help, which would be walked again without end.
    expect(stdout).toContain(`Usage: ${['tollgate', ...path].join(' ')}`)
    const listed = stdout.split('Commands:')[1]?.split('\n\n')[0] ?? ''
    let count = 1
    for (const [, name] of listed.matchAll(/^ {2}(?!help)([\w-]+)/gm)) {
      count += await walk([...path, name])
    }
    return count
  }
  expect(await walk([])).toBeGreaterThan(15)
})
