import { join } from 'node:path'
import { expect, test } from 'vitest'
import { createClient } from '../../src/client/index.ts'
import { createGate } from '../../src/index.ts'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { freshPostgres } from '../support/postgres.ts'
import { PRICE, SECRET } from '../support/world.ts'
import { countExisting, openStage, until } from './stage.ts'

/** A gate with the stage's sponsor, and a way to buy from it. */
function openShop({ sandbox, sponsor }, store, channels, { onTestFinished }) {
  const [recipient, payer] = [sandbox.createAccount(), sandbox.createAccount({ usdc: '1' })]
  const connection = { network: 'testnet', rpcUrl: sandbox.rpcUrl }
  const gate = createGate({
    ...connection,
    recipient: recipient.address,
    secretKey: SECRET,
    store,
    sponsor: { signer: sponsor.secret, channels },
  })
  onTestFinished(() => gate.close().then(() => store.close()))
  const handler = gate.protect({ amount: '0.01' }, () => new Response('goods'))
  const fetch = (input, init) => handler(new Request(input, init))
  const client = createClient({ ...connection, signer: payer.secret, fetch })
  return {
    buy: async () => (await client.fetch('https://shop.test/goods')).status,
    sellerBalance: () => sandbox.balance(recipient.address),
  }
}

test.concurrent('create waits for a busy sponsor, for as long as it was told to', async (t) => {
  const stage = await openStage(t)
  const { sandbox, ledgers, directory, run, json } = stage
  const shop = openShop(stage, sqliteStore(join(directory, 'books.db')), 0, t)
  ledgers.held = true
  const sale = shop.buy()
  await until(() => sandbox.queued > 0)

  const { code, stderr } = await run(['channels', 'create', '--count', '2', '--wait', '1'])
  expect(code).toBe(1)
  expect(stderr).toContain('error: The sponsor did not become free within 1 s.')

  const sends = sandbox.calls.sendTransaction
  const creating = json(['channels', 'create', '--count', '2'])
  await until(() => sandbox.calls.sendTransaction > sends)
  ledgers.held = false
  expect(await countExisting(stage, (await creating).created)).toBe(2)
  expect([await sale, shop.sellerBalance()]).toEqual([200, PRICE])
})

test.concurrent('close spares the channel that a payment holds, and list shows it', async (t) => {
  const stage = await openStage(t)
  const { sandbox, run, json } = stage
  const TOLLGATE_STORE = await freshPostgres(t.onTestFinished)
  const { created } = await json(['channels', 'create', '--count', '3'])
  const shop = openShop(stage, postgresStore(TOLLGATE_STORE), 3, t)
  // The payment is recorded and cannot be sent, so that only the store knows of it.
  const isPayment = ({ params }) => Buffer.from(params.transaction, 'base64').includes('transfer')
  const mend = sandbox.inject({ method: 'sendTransaction', when: isPayment, status: 503 })
  const sale = shop.buy()
  await until(() => sandbox.calls.sendTransaction > 1)

  const { stdout: table } = await run(['channels', 'list'], { TOLLGATE_STORE })
  expect(table.match(/G\w{55}(?=.* yes$)/gm)).toEqual([created[0]])
  const closing = await run(['channels', 'close', '--wait', '1', '--json'], { TOLLGATE_STORE })
  expect([closing.code, JSON.parse(closing.stdout).left]).toEqual([
    1,
    [{ address: created[0], reason: 'in-use' }],
  ])
  expect(await countExisting(stage, created)).toBe(1)

  mend()
  sandbox.closeLedger()
  expect([await sale, shop.sellerBalance()]).toEqual([200, PRICE])
})

test.concurrent('a channel that is being closed is given to no payment, and a killed close is resumed', async (t) => {
  const stage = await openStage(t)
  const { sandbox, ledgers, directory, start, json } = stage
  const store = sqliteStore(join(directory, 'books.db'))
  t.onTestFinished(() => store.close())
  const { created } = await json(['channels', 'create', '--count', '2'])
  const close = ['channels', 'close', '--store', 'books.db']

  ledgers.held = true
  const first = start(close)
  await until(() => sandbox.queued > 0)
  first.child.kill('SIGKILL')
  const held = () => store.methods.heldChannels(Date.now())
  expect((await held()).sort()).toEqual(created.toSorted())

  sandbox.dropQueued()
  ledgers.held = false
  await json([...close, '--wait', '20'])
  expect([await countExisting(stage, created), await held()]).toEqual([0, []])
})
