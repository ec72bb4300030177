import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { expect, onTestFinished, test } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { freshPostgres } from '../support/postgres.ts'
import { openScene, refused } from './scene.ts'

test.for(['SQLite', 'Postgres'])(
  'two processes on %s book and pay everything once',
  async (name) => {
    const url = name === 'Postgres' && (await freshPostgres(onTestFinished))
    function options() {
      const store = url ? postgresStore(url) : undefined
      onTestFinished(() => store?.close())
      return { store }
    }
    const s = await openScene(options, { real: Boolean(url) })
    const both = [s.anchor, s.restart()]
    const begin = (kind) => Promise.all([1, 2, 3].map(() => s.begin(kind, { amount: '100' })))
    const [deposits, withdrawals] = [await begin('deposit'), await begin('withdrawal')]
    await Promise.all([
      s.payFor(withdrawals[0], { memo: undefined }),
      ...withdrawals.map((each) => s.payFor(each)),
      ...both.flatMap((anchor) =>
        deposits.map(({ id }) => anchor.bankFundsReceived(id, { externalId: id })),
      ),
    ])
    const [{ id, version }] = await s.attention()
    const refunds = await Promise.allSettled(both.map((anchor) => anchor.refund(id, { version })))
    expect(refunds.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected'])
    await s.until({ id }, 'refunded')
    for (const each of [...deposits, ...withdrawals]) await s.until(each, 'completed')
    s.expectBalance(s.user, '997')
    expect(s.bankPaid()).toEqual(Array(3).fill('payout 99 USD'))
    expect(both.flatMap(({ errors }) => errors)).toEqual([])
  },
)

test('changes nothing, and loses no payment, while the audit log cannot be written', async () => {
  const s = await openScene()
  const withdrawal = await s.begin('withdrawal', { amount: '100' })
  const sql = new DatabaseSync(join(s.directory, 'anchor.db'))
  onTestFinished(() => sql.close())
  sql.exec(
    "CREATE TRIGGER down BEFORE INSERT ON tollgate_entries BEGIN SELECT RAISE(ABORT, 'down'); END",
  )
  await s.payFor(withdrawal)
  await s.pause(20_000)
  await refused(s.anchor.hold(withdrawal.id), 'store-unavailable')
  expect(await s.anchor.transaction(withdrawal.id)).toEqual(withdrawal)
  sql.exec('DROP TRIGGER down')
  await s.until(withdrawal, 'completed')
  expect(
    sql
      .prepare('SELECT type FROM tollgate_entries ORDER BY id')
      .all()
      .map(({ type }) => type),
  ).toEqual(
    ['opened', 'funds-requested', 'funds-received', 'payout-pending', 'payout-sent'].map(
      (step) => `transaction.${step}`,
    ),
  )
})

test('stores personal data encrypted, and reads it after the key is rotated', async () => {
  const [old, fresh] = ['o'.repeat(32), 'n'.repeat(32)]
  const s = await openScene({ encryptionKey: old })
  const deposit = await s.begin('deposit', { amount: '100' })
  await s.anchor.close()
  const files = ['anchor.db', 'anchor.db-wal'].map((name) =>
    readFileSync(join(s.directory, name), 'latin1'),
  )
  expect(files.join()).toContain(deposit.id)
  expect(files.join()).not.toContain('Account number')

  await refused(s.restart({ encryptionKey: fresh }).transaction(deposit.id), 'cannot-decrypt')
  await s.anchor.close()
  await s.restart({ encryptionKey: [fresh, old] }).bankFundsReceived(deposit.id)
  await s.until(deposit, 'completed')
  const { instructions } = await s.restart({ encryptionKey: fresh }).transaction(deposit.id)
  expect(instructions.bank_account_number.description).toBe('Account number')
})

test('finishes a payout that has left before it closes, and then does nothing more', async () => {
  const s = await openScene()
  const first = await s.deposit()
  await s.until(first, () => s.sandbox.queued > 0)
  const second = await s.deposit()
  await Promise.all([s.anchor.close(), s.anchor.close()])
  expect((await s.anchor.transaction(first.id)).status).toBe('completed')
  const { calls } = s.sandbox
  await s.pause(120_000)
  expect(s.sandbox.calls).toEqual(calls)
  s.expectBalance(s.user, '1099')

  s.restart()
  await s.until(second, 'completed', { withinMs: 15_000 })
  s.expectBalance(s.user, '1198')
})

test('names the option that is wrong', async () => {
  const s = await openScene()
  const [usdc] = [{ currency: 'USDC', distribution: s.distribution.secret, fiat: 'USD' }]
  const issued = { currency: `USD:${s.distribution.address}` }
  for (const [name, options] of [
    ['signingKey', { signingKey: 'S' }],
    ['encryptionKey', { encryptionKey: 'short' }],
    ['store', { store: {} }],
    ['assets', { assets: [] }],
    ['assets.0` must have', { assets: [usdc] }],
    ['assets.1.currency', { assets: [usdc, usdc].map((asset) => ({ ...asset, withdraw: {} })) }],
    ['assets.0.fiat', { asset: { fiat: 'dollars' } }],
    ['assets.0.rate', { asset: { rate: '0' } }],
    ['assets.0.deposit.fee', { asset: { deposit: { fee: { percent: '100' } } } }],
    ['assets.0.deposit.fee', { asset: { deposit: { fee: { fixed: 1 } } } }],
    ['assets.0.deposit.createAccount', { asset: { deposit: { createAccount: '0.9' } } }],
    ['assets.0.withdraw.min', { asset: { withdraw: { min: '2', max: '1' } } }],
    ['assets.0.distribution', { asset: { distribution: s.distribution.address } }],
    ['assets.0.distribution', { asset: issued }],
    ['rates', { asset: { fiat: 'MXN' } }],
    ['bank.pay', { bank: { instructions() {} } }],
    ['sponsor.signer', { sponsor: { signer: s.sponsor.address } }],
  ]) {
    expect(() => s.restart(options), name).toThrow(`\`${name}`)
  }
})
