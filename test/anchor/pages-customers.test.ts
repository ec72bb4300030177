import { expect, test } from 'vitest'
import { openPages } from './pages-world.ts'

test('the pages ask for fields, a file and a code until the customer is accepted', async () => {
  const sent = []
  const { anchor, open, start } = await openPages({
    customers: {
      fields: ['first_name', 'birth_date', 'mobile_number', 'photo_id_front'],
      verify: ['mobile_number'],
      sendCode: ({ customer, code }) => sent.push({ to: customer.fields.mobile_number, code }),
    },
  })
  const { id, url } = await start('deposit', { amount: '20', first_name: 'Ana' })
  const form = await (await open(url)).submit()
  expect(form.values).toEqual({
    first_name: 'Ana',
    birth_date: '',
    mobile_number: '',
    photo_id_front: '',
  })
  const refused = await form.submit({ birth_date: '1990-02-30', mobile_number: '+14155550100' })
  expect(refused.text).toMatch(/Date of birth Check the format.*front of the ID Fill this in/)

  const photo_id_front = new File(['photo'], 'id.png', { type: 'image/png' })
  const mistyped = await refused.submit({ birth_date: '1990-02-20', photo_id_front })
  const code = await mistyped.submit({ mobile_number: '+14155550123' })
  expect(sent.at(-1).to).toBe('+14155550123')
  const wrong = await code.submit({ mobile_number_verification: 'wrong' })
  expect(Object.keys(wrong.values)).toContain('mobile_number_verification')
  expect((await anchor.transaction(id)).status).toBe('incomplete')
  const last = await wrong.submit({ mobile_number_verification: sent.at(-1).code })
  expect(last.title).toBe('Waiting for your payment')

  const again = await open((await start('deposit', { amount: '20' })).url)
  expect((await again.submit()).title).toBe('Waiting for your payment')
})

test('a customer in review waits, and is asked for more on the same page', async () => {
  let review = () => ({ status: 'PROCESSING', message: 'About a minute.' })
  const { anchor, open, start, until } = await openPages({
    customers: { review: (customer) => review(customer) },
  })
  const { id, url } = await start('deposit', { amount: '20' })
  const waiting = await (await open(url)).submit()
  expect(waiting.text).toContain('We are checking your details About a minute.')
  expect((await anchor.transaction(id)).status).toBe('pending_anchor')

  review = ({ fields }) =>
    fields.tax_id ? { status: 'ACCEPTED' } : { status: 'NEEDS_INFO', fields: ['tax_id'] }
  await until(anchor, id, 'pending_customer_info_update')
  const sent = await (await waiting.refresh()).submit({ tax_id: '77' })
  await until(anchor, id, 'pending_user_transfer_start')
  expect((await sent.refresh()).text).toContain('123456789')
})

test('a rejected customer is told why, and gets no instructions', async () => {
  const { anchor, open, start } = await openPages({
    customers: { review: () => ({ status: 'REJECTED', message: 'Not in your country.' }) },
  })
  const { id, url } = await start('deposit', { amount: '20' })
  const last = await (await open(`${url}&callback=postMessage`)).submit()
  expect(last.text).toContain('This transaction has stopped Not in your country.')
  expect(last.messages).toMatchObject([{ transaction: { id, status: 'error' } }])
  expect((await anchor.transaction(id)).instructions).toBeUndefined()
})

test('the pages ask for the customer that the wallet named, and for the user once that is deleted', async () => {
  const { anchor, wallet, open, start } = await openPages({
    customers: { fields: ['first_name', 'last_name'] },
  })
  const named = (await wallet.put('/sep12/customer', { memo: '1', last_name: 'Ruiz' })).body.id
  const { url } = await start('deposit', { amount: '20', customer_id: named })
  const form = await (await open(url)).submit()
  expect(Object.keys(form.values)).toEqual(['first_name'])

  await anchor.customers.delete(named)
  const afresh = await form.submit({ first_name: 'Ana' })
  const last = await afresh.submit({ first_name: 'Ana', last_name: 'Ruiz' })
  expect(last.title).toBe('Waiting for your payment')
})
