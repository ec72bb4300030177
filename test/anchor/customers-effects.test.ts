import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Memo } from '@stellar/stellar-sdk'
import { describe, expect, onTestFinished, test } from 'vitest'
import { anchorMethods } from '../../src/store/anchor/methods.ts'
import { anchorBooksIn } from '../../src/store/anchor/verify.ts'
import { readBooks } from '../../src/store/audit/export.ts'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { freshPostgres } from '../support/postgres.ts'
import { tempDir } from '../support/world.ts'
import { CUSTOMER, formOf, NAME, openKyc } from './customers-world.ts'

const NAMES = { fields: ['first_name', 'last_name'] }
const CALLBACK = `${CUSTOMER}/callback`
const url = 'https://wallet.example.com/secret-path'

async function withdraw(wallet, more = {}) {
  const query = { asset_code: 'USDC', type: 'bank_account', amount: '10', ...more }
  const { body } = await wallet.get('/sep6/withdraw', query)
  expect(body).toHaveProperty('id')
  return body.id
}

async function remit(wallet, parties = {}) {
  const request = { asset_code: 'USDC', amount: '10', funding_method: 'bank_account', ...parties }
  const { body } = await wallet.post('/sep31/transactions', request)
  expect(body).toHaveProperty('id')
  return body.id
}

async function payFor({ pay, user, until, anchor }, id) {
  const { to, memo } = await until(anchor, id, 'pending_user_transfer_start')
  await pay({ from: user, to, amount: '10', currency: 'USDC', memo: Memo.id(memo.value) })
}

/** A waiting transaction is looked at every tenth of its age, so only a wake-up is this quick. */
const AGE_MS = 5 * 60_000
const AT_ONCE = { withinMs: 1000 }

describe('a transaction', () => {
  test('waits for what its review asks, and goes on as soon as the answer changes', async () => {
    let status = 'PROCESSING'
    const { wallet, anchor, until, skip, stranger } = await openKyc({
      fields: ({ transaction }) => (transaction?.amountExpected === '10' ? ['tax_id'] : []),
      review: () => ({ status }),
    })
    const changes = []
    anchor.events.on('customer', ({ change, transaction }) => changes.push([change, transaction]))
    const id = await withdraw(wallet)
    await until(anchor, id, 'pending_customer_info_update')
    const about = { transaction_id: id, type: 'sep6' }
    expect(Object.keys((await wallet.get(CUSTOMER, about)).body.fields)).toEqual(['tax_id'])
    expect((await (await stranger()).get(CUSTOMER, about)).status).toBe(404)

    await skip(AGE_MS)
    const { body } = await wallet.put(CUSTOMER, { ...about, tax_id: '123' })
    await until(anchor, id, 'pending_anchor', AT_ONCE)
    await skip(AGE_MS)
    status = 'ACCEPTED'
    await anchor.customers.changed(body.id)
    const transaction = await until(anchor, id, 'pending_user_transfer_start', AT_ONCE)
    expect((await anchor.customers.of(transaction)).fields).toEqual({ tax_id: '123' })
    expect(changes).toEqual([
      ['updated', id],
      ['reviewed', undefined],
    ])
  })

  test('that is woken during a review is reviewed again, and still matches its audit entries', async () => {
    const store = sqliteStore(join(tempDir(), 'anchor.db'))
    onTestFinished(() => store.close())
    let review = async () => ({ status: 'PROCESSING' })
    const { wallet, anchor, until, skip } = await openKyc({ review: () => review() }, { store })
    const { id: customer } = (await wallet.put(CUSTOMER, NAME)).body
    const id = await withdraw(wallet)
    await skip(AGE_MS)
    review = async () => {
      review = async () => ({ status: 'ACCEPTED' })
      await anchor.customers.changed(customer)
      return { status: 'PROCESSING' }
    }
    await anchor.customers.changed(customer)
    await until(anchor, id, 'pending_user_transfer_start', AT_ONCE)
    expect(await anchorBooksIn(store).verify()).toEqual({ compared: 1, faults: [] })
  })

  test('that has its funds is reached by an update too', async () => {
    let fields = []
    const kyc = await openKyc({ fields: () => fields })
    const { wallet, anchor, until, skip, another, bank } = kyc
    const id = await withdraw(wallet)
    await until(anchor, id, 'pending_user_transfer_start')
    await anchor.close()
    const manual = another({ bank: undefined })
    await payFor(kyc, id)
    await until(manual, id, 'pending_anchor')
    fields = ['tax_id']
    await manual.customerReviewed(id, { status: 'NEEDS_INFO' })
    await manual.close()

    const automatic = another({ customers: { fields } })
    await skip(AGE_MS)
    expect(bank.paid.size).toBe(0)
    await wallet.put(CUSTOMER, { tax_id: '123' })
    await until(automatic, id, 'completed', { withinMs: 2000 })
    expect(bank.paid.size).toBe(1)
  })

  test('that is a remittance needs its sender and its receiver, which then stay', async () => {
    const { wallet, anchor, until } = await openKyc(NAMES)
    const id = await remit(wallet)
    const put = async (party, fields) =>
      (await wallet.put(CUSTOMER, { transaction_id: id, type: `sep31-${party}`, ...fields })).body
        .id
    expect((await wallet.get(CUSTOMER, { transaction_id: id })).status).toBe(400)
    const sender = await put('sender', NAME)
    const receiver = await put('receiver', { first_name: 'Ximena' })
    await until(anchor, id, 'pending_customer_info_update')
    expect(await put('receiver', { last_name: 'Yupanqui' })).toBe(receiver)
    await until(anchor, id, 'pending_user_transfer_start')

    expect(await put('receiver', { memo: '9', first_name: 'Other' })).not.toBe(receiver)
    const transaction = await anchor.transaction(id)
    expect((await anchor.customers.of(transaction)).fields.last_name).toBe('Yupanqui')
    expect((await anchor.customers.of(transaction, 'sender')).id).toBe(sender)
  })

  test("can pay another user of its account without reading it, and no stranger's customer", async () => {
    const { anchor, until, signIn, user, stranger, services } = await openKyc(NAMES)
    const wallets = [await signIn(user, '1'), await signIn(user, '2'), await stranger()]
    const [one, two, foreign] = await Promise.all(
      wallets.map(async (wallet) => (await wallet.put(CUSTOMER, NAME)).body.id),
    )
    const id = await remit(wallets[0], { sender_id: one, receiver_id: two })
    await until(anchor, id, 'pending_user_transfer_start')
    const about = { transaction_id: id, type: 'sep31-receiver' }
    expect((await wallets[0].get(CUSTOMER, about)).body).not.toHaveProperty('provided_fields')

    const transaction = await anchor.transaction(id)
    expect((await anchor.customers.of(transaction)).id).toBe(two)
    const misnamed = { ...transaction, customers: { sender: two, receiver: foreign } }
    expect((await services.decide(misnamed)).status).toBe('NEEDS_INFO')
    for (const party of ['sender', 'receiver']) {
      expect(await anchor.customers.of(misnamed, party)).toBeUndefined()
    }
  })
})

test('a callback tells of each change of status, until the customer is accepted', async () => {
  let status = 'PROCESSING'
  const kyc = await openKyc({ ...NAMES, review: () => ({ status }) })
  const { wallet, anchor, heard, waitFor, rowsOf, another } = kyc
  expect((await wallet.put(CALLBACK, { url })).status).toBe(404)
  const { id } = (await wallet.put(CUSTOMER, { first_name: 'Zenobia' })).body
  for (const bad of ['http://wallet.example.com/', 'https://localhost/', 'nowhere']) {
    expect((await wallet.put(CALLBACK, { url: bad })).status).toBe(400)
  }
  expect((await wallet.put(CALLBACK, { url })).status).toBe(200)
  await wallet.put(CUSTOMER, { city: 'Lima' })
  await wallet.put(CUSTOMER, NAME)
  await waitFor(() => heard.length > 0)
  const { body } = await wallet.get(CUSTOMER)
  expect(heard).toEqual([{ body, signature: expect.stringMatching(/^t=\d+, s=/) }])

  // The process that learns of the change has stopped, so another has to tell of it.
  await anchor.close()
  status = 'ACCEPTED'
  await anchor.customers.changed(id)
  another({ customers: { review: () => ({ status }) } })
  await waitFor(() => heard.length > 1)
  expect(heard.map((each) => each.body.status)).toEqual(['PROCESSING', 'ACCEPTED'])
  expect(await rowsOf('customer_callbacks')).toEqual([])
})

describe('personal data', () => {
  test('is never in clear, and deletion leaves no row of it', async () => {
    const [codes, deleted] = [[], []]
    let status = 'ACCEPTED'
    const kyc = await openKyc({
      fields: ['email_address'],
      verify: ['email_address'],
      review: () => ({ status }),
      sendCode: ({ code }) => codes.push(code),
      onDelete: ({ id }) => deleted.push(id),
    })
    const { wallet, anchor, user, until, rowsOf, waitFor, directory, hosts, services } = kyc
    const given = { ...NAME, email_address: 'zq@example.com', born_in_timbuktu: 'certainly' }
    const scan = new TextEncoder().encode('the bytes of a passport')
    const { id } = (await wallet.put(CUSTOMER, formOf({ ...given, photo_id_front: scan }))).body
    await wallet.put(CUSTOMER, { email_address_verification: codes[0] })
    await wallet.post(`${CUSTOMER}/files`, formOf({ file: scan }))
    const other = (await wallet.put(CUSTOMER, { ...NAME, memo: 'memo-with-a-name' })).body.id
    const dest = 'account-of-zenobia'
    const [ended, open] = [await withdraw(wallet, { dest }), await withdraw(wallet, { dest })]
    await payFor(kyc, ended)
    await until(anchor, ended, 'completed')
    hosts.set('wallet.example.com', () => new Response(null, { status: 500 }))
    await wallet.put(CALLBACK, { url })
    status = 'PROCESSING'
    await anchor.customers.changed(id)
    await waitFor(async () => (await rowsOf('notifications')).length > 0)

    const lines = []
    for await (const line of readBooks(services.store)) lines.push(line)
    const created = lines.find(({ type }) => type === 'customer.created')
    expect(JSON.parse(created.result)).toMatchObject({
      customer: id,
      fields: ['first_name', 'last_name', 'email_address', 'photo_id_front'],
      otherFields: 1,
    })
    const raw = readdirSync(directory).map((name) => readFileSync(join(directory, name), 'latin1'))
    expect(raw.join()).toContain(id)
    const everything = [...raw, JSON.stringify(lines)].join()
    const secrets = [...Object.values(given), 'timbuktu', 'of a passport', 'secret-path', dest]
    const encoded = Buffer.from(scan).toString('base64')
    for (const secret of [...secrets, 'memo-with-a-name', `"${codes[0]}"`, encoded]) {
      expect(everything.includes(secret), secret).toBe(false)
    }

    const path = `${CUSTOMER}/${user.address}`
    expect((await wallet.delete(path)).status).toBe(200)
    expect((await wallet.delete(path)).status).toBe(404)
    expect((await rowsOf('customers')).map((row) => row.id)).toEqual([other])
    expect(await anchor.customers.delete(other)).toBe(true)
    expect(deleted).toEqual([id, other])
    for (const table of ['customers', 'customer_files', 'customer_callbacks', 'notifications']) {
      expect(await rowsOf(table), table).toEqual([])
    }
    const withData = async () =>
      (await rowsOf('transactions')).filter(({ sealed }) => sealed).map((row) => row.id)
    expect(await withData()).toEqual([open])
    await anchor.expire(open)
    expect(await withData()).toEqual([])
  })

  test("is erased from a sender's remittances about that customer, and kept if `onDelete` throws", async () => {
    let isDown = true
    const onDelete = () => isDown && Promise.reject(new Error('down'))
    const { wallet, anchor, user } = await openKyc({ ...NAMES, onDelete })
    const register = async (memo) => (await wallet.put(CUSTOMER, { ...NAME, memo })).body.id
    const [sender_id, first, second] = [
      await register('1'),
      await register('2'),
      await register('3'),
    ]
    const about = await remit(wallet, { sender_id, receiver_id: first })
    const unrelated = await remit(wallet, { sender_id, receiver_id: second })
    for (const id of [about, unrelated]) await anchor.expire(id)

    const remove = () => wallet.delete(`${CUSTOMER}/${user.address}`, { memo: '2' })
    expect((await remove()).status).toBe(503)
    expect(await anchor.customers.get(first)).toBeDefined()
    isDown = false
    expect((await remove()).status).toBe(200)
    expect((await anchor.transaction(about)).customers).toBeUndefined()
    expect((await anchor.transaction(unrelated)).customers.receiver).toBe(second)
  })
})

describe.each([
  ['SQLite', async () => sqliteStore(join(tempDir(), 'anchor.db'))],
  ['Postgres', async () => postgresStore(await freshPostgres(onTestFinished))],
])('the store, on %s', (_, open) => {
  test('keeps a customer with its files, callback and entries, and deletes them together', async () => {
    const opened = await open()
    onTestFinished(() => opened.close())
    const store = anchorMethods(opened.driver)
    const now = 1_800_000_000_000
    const entry = { type: 'customer.updated', status: 'success', actor: 'G', time: now }
    const logged = { ...entry, ledger: 1, result: {} }
    const record = { id: 'c', version: 1, owner: 'G', lookup: 'l', sealed: 'one' }
    const save = (patch, fileIds = [], newFiles = []) =>
      store.saveCustomer({ record: { ...record, ...patch }, entry: logged, fileIds, newFiles })
    const facts = { owner: 'G', customer: null, contentType: 'a/b', size: 1, expiresAt: now + 1 }
    const fileOf = (id) => ({ ...facts, id, sealed: id })
    const upload = (id) => store.addUpload({ file: fileOf(id), max: 2, now })

    expect([await upload('a'), await upload('b'), await upload('c')]).toEqual([true, true, false])
    expect(await store.getFile({ id: 'a', now })).toEqual(fileOf('a'))
    expect(await store.getFileFacts({ id: 'a', now: now + 1 })).toBeUndefined()
    expect(await save({}, ['gone'])).toBe(false)
    const racing = await Promise.all([1, 2].map(() => save({}, ['a', 'n'], [fileOf('n')])))
    expect(racing.sort()).toEqual([false, true])
    expect(await save({ id: 'twin' })).toBe(false)
    expect(await save({ id: 'd', lookup: 'm' }, ['a'])).toBe(false)
    await store.forgetOldUploads(now + 1)
    expect(await store.getFile({ id: 'b', now })).toBeUndefined()

    for (const sealed of ['old', 'url']) await store.setCallback({ customer: 'c', sealed, now })
    const [leased] = await store.leaseCallbacks({ now, until: now + 9, limit: 5 })
    expect(leased.sealed).toBe('url')
    expect(await store.hasDueCallbacks(now)).toBe(false)
    expect(await save({ version: 2, sealed: 'two' }, ['n'])).toBe(true)
    expect(await store.customerByLookup('l')).toEqual({ ...record, version: 2, sealed: 'two' })
    expect(await store.filesOfCustomer('c')).toEqual([
      { ...facts, id: 'n', customer: 'c', expiresAt: null },
    ])
    expect(await store.hasDueCallbacks(now)).toBe(true)
    const notification = { queue: 'callback c', kind: 'callback', sealed: 'x', createdAt: now }
    expect(await store.settleCallback({ ...leased, notification })).toBe(false)
    expect(await store.settleCallback({ ...(await store.getCallback('c')), notification })).toBe(
      true,
    )
    expect(await store.hasDueNotifications(now)).toBe(true)

    await upload('u')
    const remove = () => store.deleteCustomer({ id: 'c', entry: logged, uploader: 'G' })
    expect([await remove(), await remove()]).toEqual([true, false])
    expect(await store.getCustomer('c')).toBeUndefined()
    expect(await store.getCallback('c')).toBeUndefined()
    for (const id of ['n', 'u']) expect(await store.getFile({ id, now })).toBeUndefined()
    expect(await store.hasDueNotifications(now)).toBe(false)
    expect(await opened.methods.listEntries({ limit: 10 })).toHaveLength(3)
  })
})
