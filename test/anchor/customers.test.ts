import { Account, MuxedAccount } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { customerReply } from '../../src/sep/sep12.ts'
import { clientOf } from '../support/anchor-client.ts'
import { CUSTOMER, formOf, NAME, openKyc, PHOTO } from './customers-world.ts'

const NAMES = { fields: ['first_name', 'last_name'] }
const FILES = `${CUSTOMER}/files`

describe('a customer', () => {
  test('is asked for what is missing, and accepted once it is given', async () => {
    const fields = {
      given_name: {},
      id_type: { choices: ['passport'] },
      birth_date: { optional: true },
    }
    const { wallet, anchor } = await openKyc({ fields })
    const birth_date = { type: 'date', description: 'Date of birth', optional: true }
    expect((await wallet.get(CUSTOMER)).body).toEqual({
      status: 'NEEDS_INFO',
      fields: {
        given_name: { type: 'string', description: 'First name' },
        id_type: { type: 'string', description: 'Kind of ID', choices: ['passport'] },
        birth_date,
      },
    })

    const put = await wallet.put(CUSTOMER, { first_name: ' Zenobia ', id_type: 'library card' })
    expect(put.status).toBe(202)
    const { id } = put.body
    expect((await wallet.get(CUSTOMER, { id })).body).toMatchObject({
      status: 'NEEDS_INFO',
      provided_fields: { id_type: { status: 'REJECTED', error: expect.any(String) } },
    })

    const form = new URLSearchParams({ id_type: 'passport', first_name: '' })
    expect((await wallet.put(CUSTOMER, form)).body).toEqual({ id })
    const { body } = await wallet.get(CUSTOMER)
    expect(body).toMatchObject({ id, status: 'ACCEPTED' })
    expect(body.fields).toEqual({ birth_date })
    expect((await anchor.customers.get(id)).fields).toEqual({
      first_name: 'Zenobia',
      given_name: 'Zenobia',
      id_type: 'passport',
    })
  })

  test('has a status for each type, and a failing review gives away nothing', async () => {
    const { wallet, anchor } = await openKyc({
      ...NAMES,
      review({ fields }, { type }) {
        if (type === 'broken') throw new Error(fields.last_name)
        if (type === 'odd') return { status: 'FINE' }
        if (type === 'large') return { status: 'NEEDS_INFO', fields: ['tax_id'] }
        return { status: type === 'small' ? 'ACCEPTED' : 'REJECTED' }
      },
    })
    await wallet.put(CUSTOMER, { ...NAME, type: 'small' })
    const ask = (type) => wallet.get(CUSTOMER, { type })
    expect((await ask()).body.status).toBe('ACCEPTED')
    expect(Object.keys((await ask('large')).body.fields)).toEqual(['tax_id'])
    expect((await ask('x')).body).toMatchObject({ status: 'REJECTED', message: expect.any(String) })
    for (const type of ['broken', 'odd']) expect((await ask(type)).status).toBe(503)
    expect(anchor.errors.map(({ code }) => code)).toEqual(['hook-failed', 'hook-failed'])
    expect(`${anchor.errors}`).not.toContain(NAME.last_name)
  })

  test('has its values checked and tidied, and a refusal stores nothing', async () => {
    const { wallet, anchor } = await openKyc(NAMES)
    const many = Object.fromEntries(Array.from({ length: 101 }, (_, i) => [`field${i}`, 'x']))
    for (const bad of [
      { birth_date: '2023-02-30' },
      { email_address: 'nobody' },
      { mobile_number: '6660199' },
      { address_country_code: 'Mexico' },
      { occupation: 'baker' },
      { photo_id_front: 'some text' },
      { city: 'y'.repeat(2001) },
      { city: 'a\0b' },
      { city: 'a\ud800' },
      { city: { name: 'Lima' } },
      { 'no spaces': 'secret' },
      { bank_account_number: 2 ** 60 },
      many,
    ]) {
      const { status, body } = await wallet.put(CUSTOMER, { ...NAME, ...bad })
      expect(status, Object.keys(bad)[0]).toBe(400)
      if (bad !== many) expect(body.error).not.toContain(`${Object.values(bad)[0]}`)
    }
    expect((await wallet.get(CUSTOMER)).body.id).toBeUndefined()

    const { body } = await wallet.put(CUSTOMER, {
      birth_date: new Date('1976-07-04'),
      mobile_number: '+1 (415) 555-0123',
      address_country_code: 'mex',
      occupation: 7512,
      constructor: 'a field of our own',
      city: null,
    })
    expect((await anchor.customers.get(body.id)).fields).toEqual({
      birth_date: '1976-07-04',
      mobile_number: '+14155550123',
      address_country_code: 'MEX',
      occupation: '7512',
      constructor: 'a field of our own',
    })
  })

  test('is made once by updates that arrive together', async () => {
    const { wallet, anchor } = await openKyc(NAMES)
    const given = { ...NAME, city: 'Lima' }
    const puts = await Promise.all(
      Object.entries(given).map(([name, value]) => wallet.put(CUSTOMER, { [name]: value })),
    )
    expect(new Set(puts.map(({ body }) => body.id)).size).toBe(1)
    expect((await anchor.customers.get(puts[0].body.id)).fields).toMatchObject(given)
  })

  test('belongs to its account and memo', async () => {
    const { wallet, anchor, user, signIn, stranger } = await openKyc(NAMES)
    const [one, two] = [await signIn(user, '1'), await signIn(user, '2')]
    const address = new MuxedAccount(new Account(user.address, '0'), '3').accountId()
    const muxed = await signIn({ ...user, address })
    const { id } = (await one.put(CUSTOMER, { ...NAME, memo: '1', memo_type: 'id' })).body
    const text = await wallet.put(CUSTOMER, { ...NAME, memo: 'ref-1', memo_type: 'text' })
    expect(text.body.id).not.toBe(id)
    expect((await wallet.get(CUSTOMER, { memo: '1' })).body.id).toBe(id)
    expect((await wallet.get(CUSTOMER)).body.id).toBeUndefined()

    const outsider = await stranger()
    for (const other of [two, muxed, outsider]) {
      expect((await other.get(CUSTOMER)).body.id).toBeUndefined()
      for (const each of [id, text.body.id]) {
        expect((await other.get(CUSTOMER, { id: each })).status).toBe(404)
        expect((await other.put(CUSTOMER, { id: each, city: 'Lima' })).status).toBe(404)
      }
    }
    for (const other of [two, muxed]) {
      expect((await other.get(CUSTOMER, { memo: '1' })).status).toBe(403)
    }
    const own = `${CUSTOMER}/${user.address}`
    expect((await two.delete(own, { id })).status).toBe(404)
    expect((await outsider.delete(own, { memo: '1' })).status).toBe(403)
    expect((await clientOf(anchor).delete(own)).status).toBe(401)
    expect((await one.get(CUSTOMER)).body).toMatchObject({ id, status: 'ACCEPTED' })
  })

  test('can repeat the memo that it signed in with, leading zeros too', async () => {
    const { user, signIn } = await openKyc(NAMES)
    const wallet = await signIn(user, '007')
    const { id } = (await wallet.put(CUSTOMER, { ...NAME, memo: '007' })).body
    expect((await wallet.get(CUSTOMER, { memo: '7' })).body).toMatchObject({
      id,
      status: 'ACCEPTED',
    })
  })

  test('is not deleted by a transaction that is about another', async () => {
    const { wallet, anchor, user } = await openKyc(NAMES)
    const { id } = (await wallet.put(CUSTOMER, NAME)).body
    const customer_id = (await wallet.put(CUSTOMER, { ...NAME, memo: '1' })).body.id
    const { body } = await wallet.get('/sep6/deposit', { asset_code: 'USDC', customer_id })
    const deleted = await wallet.delete(`${CUSTOMER}/${user.address}`, { transaction_id: body.id })
    expect(deleted.status).toBe(400)
    expect(await anchor.customers.get(id)).toBeDefined()
  })

  test('is accepted, and not kept, without the option', async () => {
    const { wallet, rowsOf, another } = await openKyc(undefined)
    const { id } = (await wallet.put(CUSTOMER, NAME)).body
    expect((await wallet.get(CUSTOMER)).body).toEqual({ id, status: 'ACCEPTED' })
    expect(await rowsOf('customers')).toEqual([])
    expect(() => another({ customers: {} })).toThrow('`customers` needs `fields` or `review`')
    expect(() => another({ customers: { ...NAMES, verify: ['first_name'] } })).toThrow('sendCode')
    const unlisted = { ...NAMES, verify: ['email_address'], sendCode() {} }
    expect(() => another({ customers: unlisted })).toThrow('must list in `fields`')
    for (const customers of [null, { fields: null }, { ...NAMES, verify: 7 }]) {
      expect(() => another({ customers })).toThrow('`customers')
    }
  })
})

describe('a file', () => {
  test('comes in a multipart update, with or without a file name, and replaces the last', async () => {
    const { wallet, anchor, rowsOf } = await openKyc({ fields: ['photo_id_front'] })
    const { id } = (await wallet.put(CUSTOMER, formOf({ ...NAME, photo_id_front: PHOTO }))).body
    const read = async () =>
      anchor.customers.file((await anchor.customers.get(id)).files.photo_id_front.id)
    expect(await read()).toEqual({ contentType: 'image/jpeg', bytes: PHOTO })
    expect((await wallet.get(CUSTOMER)).body.status).toBe('ACCEPTED')

    const send = (body) =>
      anchor.request(CUSTOMER, {
        method: 'PUT',
        headers: {
          Authorization: `Bearer ${wallet.token}`,
          'Content-Type': 'multipart/form-data; boundary="b"',
        },
        body,
      })
    const head = `--b\r\nContent-Disposition: form-data; name="photo_id_front"\r\nContent-Type: application/octet-stream\r\n\r\n`
    expect((await send(new Blob([head, PHOTO]))).status).toBe(400)
    expect((await send(new Blob([head, PHOTO, '\r\n--b--\r\n']))).status).toBe(202)
    expect(await read()).toEqual({ contentType: 'application/octet-stream', bytes: PHOTO })
    expect(await rowsOf('customer_files')).toHaveLength(1)
    expect((await wallet.put(CUSTOMER, formOf({ city: PHOTO }))).status).toBe(400)
  })

  test('can be uploaded first, by its own user, within bounds, and expires unclaimed', async () => {
    const { wallet, stranger, rowsOf, skip, signIn } = await openKyc(NAMES)
    const upload = (file = PHOTO) => wallet.post(FILES, formOf({ file }))
    expect((await upload(new Uint8Array(10 * 1024 * 1024 + 1))).status).toBe(413)
    const { body: file } = await upload()
    expect(file).toMatchObject({ content_type: 'image/jpeg', size: 12, customer_id: null })
    const { body: late } = await upload()
    for (let count = 2; count < 10; count++) expect((await upload()).status).toBe(200)
    expect((await upload()).status).toBe(400)

    const claim = { photo_id_front_file_id: file.file_id }
    const other = await stranger()
    expect((await other.put(CUSTOMER, claim)).status).toBe(400)
    const { id } = (await wallet.put(CUSTOMER, claim)).body
    expect((await wallet.put(CUSTOMER, { ...claim, memo: '7' })).status).toBe(400)
    const { expires_at, ...claimed } = { ...file, customer_id: id }
    for (const by of [{ customer_id: id }, { file_id: file.file_id }]) {
      expect((await wallet.get(FILES, by)).body).toEqual({ files: [claimed] })
      expect((await other.get(FILES, by)).body).toEqual({ files: [] })
    }

    await skip(62 * 60_000)
    const expired = { photo_id_back_file_id: late.file_id }
    expect((await (await signIn()).put(CUSTOMER, expired)).status).toBe(400)
    expect((await rowsOf('customer_files')).map((row) => row.id)).toEqual([file.file_id])
  })
})

describe('a verification code', () => {
  const PHONE = { mobile_number: '+14155550123' }

  async function openVerifying() {
    const codes = []
    const kyc = await openKyc({
      review: ({ verified }) =>
        verified.includes('mobile_number')
          ? { status: 'ACCEPTED' }
          : { status: 'NEEDS_INFO', verify: ['mobile_number'] },
      sendCode: ({ customer, field, code }) => codes.push({ to: customer.fields[field], code }),
    })
    const answer = (code, rest) =>
      kyc.wallet.put(CUSTOMER, { mobile_number_verification: code, ...rest })
    return { ...kyc, codes, answer }
  }

  test('proves the value that it was sent to, and no other', async () => {
    const { wallet, codes, answer } = await openVerifying()
    expect(Object.keys((await wallet.get(CUSTOMER)).body.fields)).toEqual(['mobile_number'])
    const { id } = (await wallet.put(CUSTOMER, PHONE)).body
    const { provided_fields } = (await wallet.get(CUSTOMER)).body
    expect(provided_fields.mobile_number.status).toBe('VERIFICATION_REQUIRED')
    expect(codes).toEqual([{ to: PHONE.mobile_number, code: expect.stringMatching(/^\d{6}$/) }])

    const another = { mobile_number: '+14155550124' }
    expect((await answer(codes[0].code, another)).status).toBe(400)
    expect((await answer(codes[0].code, PHONE)).status).toBe(202)
    expect((await wallet.get(CUSTOMER)).body.status).toBe('ACCEPTED')

    await wallet.put(CUSTOMER, another)
    expect((await wallet.get(CUSTOMER)).body.status).toBe('NEEDS_INFO')
    const given = { id, mobile_number_verification: codes[1].code }
    expect(await wallet.put(`${CUSTOMER}/verification`, given)).toMatchObject({
      status: 200,
      body: { id, status: 'ACCEPTED' },
    })
  })

  test('has five tries and ten minutes, and is sent five times a day', async () => {
    const { wallet, codes, answer, skip } = await openVerifying()
    await wallet.put(CUSTOMER, PHONE)
    const guesses = await Promise.all(Array.from({ length: 8 }, () => answer('wrong')))
    expect(guesses.filter(({ body }) => body.error.includes('is wrong'))).toHaveLength(5)
    expect((await answer(codes[0].code)).status).toBe(400)

    await wallet.put(CUSTOMER, PHONE)
    await skip(10 * 60_000)
    expect((await answer(codes[1].code)).body.error).toContain('Send the field again')

    for (let count = 0; count < 5; count++) await wallet.put(CUSTOMER, PHONE)
    expect(codes).toHaveLength(5)
    expect((await answer(codes[2].code)).status).toBe(202)
    await wallet.put(CUSTOMER, { mobile_number: '+14155550124' })
    expect((await wallet.get(CUSTOMER)).body.message).toContain('Too many codes')
    expect(codes).toHaveLength(5)
  })
})

test("an untidy anchor's reply can be read", () => {
  const fields = { pin: { type: 'text', description: null, choices: [1], optional: 'true' } }
  const reply = { id: 7, status: 'needs_info', message: null, fields, provided_fields: [], x: 1 }
  expect(customerReply.parse(reply)).toEqual({
    id: '7',
    status: 'NEEDS_INFO',
    fields: { pin: { type: 'string', description: '', choices: ['1'], optional: true } },
    provided_fields: {},
  })
  expect(customerReply.safeParse({ id: '7' }).success).toBe(false)
  expect(customerReply.parse({ id: '', status: 'NEEDS_INFO' }).id).toBeUndefined()
  expect(customerReply.safeParse({ ...reply, id: 2 ** 60 }).success).toBe(false)
})
