import { expect, test } from 'vitest'
import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'

const DEPOSIT = '/sep24/transactions/deposit/interactive'
const WITHDRAW = '/sep24/transactions/withdraw/interactive'

async function open() {
  const world = await openAnchorWorld()
  const anchor = world.anchor({ asset: { fiat: 'MXN', rate: '20' } })
  const user = world.sandbox.createAccount()
  const wallet = await signInTo(anchor, user)
  const look = async (id) => (await wallet.get('/sep24/transaction', { id })).body.transaction
  return { ...world, anchor, user, wallet, look }
}

test("SEP-24 takes JSON, a form and multipart alike, and keeps SEP-9's text for prefill", async () => {
  const { anchor, user, wallet, look } = await open()
  const fields = { asset_code: 'USDC', amount: '10', lang: 'es-MX', given_name: 'Ana', other: 'x' }
  const multipart = new FormData()
  for (const [name, value] of Object.entries(fields)) multipart.set(name, value)
  multipart.set('photo_id_front', new Blob([new Uint8Array(100_000)]))
  const json = { ...fields, amount: 10, memo: null }
  for (const given of [json, new URLSearchParams(fields), multipart]) {
    const { type, url, id } = (await wallet.post(WITHDRAW, given)).body
    expect([type, new URL(url).host]).toEqual(['interactive_customer_info_needed', 'anchor.test'])
    const expected = { kind: 'withdrawal', status: 'incomplete', from: user.address }
    expect(await look(id)).toMatchObject({ ...expected, amount_in: '10', amount_out: '198' })
    const stored = await anchor.transaction(id)
    expect([stored.lang, stored.prefill]).toEqual(['es-MX', { first_name: 'Ana' }])
  }
  const count = async (kind) =>
    (await wallet.get('/sep24/transactions', { kind })).body.transactions.length
  expect([await count('withdrawal'), await count('deposit')]).toEqual([3, 0])
})

test('the amount of a SEP-24 deposit is in tokens, unless it has a source asset or a quote', async () => {
  const { wallet, look, assetOf } = await open()
  const amountIn = async (given) =>
    (await look((await wallet.post(DEPOSIT, { asset_code: 'USDC', ...given })).body.id)).amount_in
  expect(await amountIn({ amount: '100' })).toBe('2000')
  expect(await amountIn({ amount: '100', source_asset: 'iso4217:MXN' })).toBe('100')
  const pair = { sell_asset: 'iso4217:MXN', buy_asset: `stellar:USDC:${assetOf().issuer}` }
  const quote = await wallet.post('/sep38/quote', { ...pair, sell_amount: '300', context: 'sep24' })
  expect(await amountIn({ quote_id: quote.body.id })).toBe('300')
})

test('SEP-24 refuses a body that is too large or cannot be read', async () => {
  const { wallet } = await open()
  const statusOf = async (body) => (await wallet.post(DEPOSIT, body)).status
  expect(await statusOf({ asset_code: 'USDC', first_name: 'a'.repeat(70_000) })).toBe(413)
  expect(await statusOf(['USDC'])).toBe(400)
  expect(await statusOf({ asset_code: 'USDC', first_name: ['Ana'] })).toBe(400)
  expect(await statusOf({ asset_code: 'USDC', source_asset: 'iso4217:EUR' })).toBe(400)
})
