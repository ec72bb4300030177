import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { freshPostgres, queryPostgres, withSetting } from '../support/postgres.ts'
import { expectWholeChain } from './contract/spends.ts'
import { proxyPostgres } from './proxy.ts'
import { balanceOf, deposit, hold, NOW, range, record, settle, spend } from './samples.ts'

const freshUrl = () => freshPostgres(onTestFinished)

function open(url) {
  const store = postgresStore(url)
  onTestFinished(() => store.close())
  return store.methods
}

/** Runs SQL in a transaction that stays open until the test ends. */
async function holdOpen(url, sql) {
  const client = new pg.Client(url)
  await client.connect()
  onTestFinished(() => client.end())
  await client.query(`BEGIN; ${sql}`)
}

async function holdAndSettle(store, id, key) {
  await spend(store, [hold(id, '2')], { key })
  const keep = { name: id, response: { body: id }, expiresAt: NOW }
  await spend(store, [settle(id, '1', keep)], { key })
}

test("a spend goes through while another connection holds the store's write lock", async () => {
  const url = await freshUrl()
  const store = open(withSetting(url, 'lock_timeout', 200))
  await deposit(store, 'p')
  await holdOpen(
    url,
    "SELECT pg_advisory_xact_lock(hashtext('tollgate'), hashtext(current_schema()))",
  )
  await expect(record(store, 'needs the lock')).rejects.toThrow('lock timeout')
  await holdAndSettle(store, 'a')
  expect(await expectWholeChain(store)).toMatchObject({ spent: '1' })
})

test("a spend goes through while another balance's row is locked", async () => {
  const url = await freshUrl()
  const store = open(withSetting(url, 'lock_timeout', 200))
  for (const key of ['locked', 'free']) await deposit(store, key, { key })
  await holdOpen(
    url,
    `SELECT FROM tollgate_balances WHERE id = '${balanceOf('locked')}' FOR UPDATE`,
  )
  const blocked = expect(holdAndSettle(store, 'a', 'locked')).rejects.toThrow('lock timeout')
  await holdAndSettle(store, 'b', 'free')
  await blocked
  expect(await expectWholeChain(store, 'free')).toMatchObject({ spent: '1' })
})

test('a spend leaves no transaction open between its round trips', async () => {
  const proxy = await proxyPostgres(await freshUrl(), onTestFinished)
  const store = open(proxy.url)
  // Each reply ends with ReadyForQuery, whose last byte is `T` in a transaction and `I` outside one.
  const states = new Set()
  proxy.passes = (bytes, direction) => {
    const ready = direction === 'down' && /Z\0\0\0.(.)$/.exec(bytes.toString('latin1'))
    if (ready) states.add(ready[1])
    return true
  }
  await deposit(store, 'p')
  expect(states).toEqual(new Set('IT'))
  states.clear()
  await holdAndSettle(store, 'a')
  expect(states).toEqual(new Set('I'))
})

test.each(['serializable', 'repeatable\\ read'])(
  'spends that race all go through where the default isolation is %s',
  async (level) => {
    const url = withSetting(await freshUrl(), 'default_transaction_isolation', level)
    const stores = range(4).map(() => open(url))
    await deposit(stores[0], 'p')
    await Promise.all(
      stores.map(async (store, n) => {
        for (const i of range(10)) await holdAndSettle(store, `${n}.${i}`)
      }),
    )
    expect(await expectWholeChain(stores[0])).toMatchObject({ spent: '40', holds: [] })
  },
)

test('a spend waits for the disk where synchronous_commit is off', async () => {
  const url = await freshUrl()
  const store = open(withSetting(url, 'synchronous_commit', 'off'))
  await deposit(store, 'p')
  // A deferred trigger runs as the transaction commits, which is when the setting counts.
  await queryPostgres(
    url,
    `CREATE TABLE seen (setting TEXT);
     CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
       $$ BEGIN INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
     CREATE CONSTRAINT TRIGGER note AFTER INSERT ON tollgate_spends INITIALLY DEFERRED
       FOR EACH ROW EXECUTE FUNCTION note()`,
  )
  await holdAndSettle(store, 'a')
  expect(await queryPostgres(url, 'SELECT setting FROM seen')).toEqual([{ setting: 'on' }])
})
