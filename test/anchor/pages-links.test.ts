import { createHmac } from 'node:crypto'
import { expect, test } from 'vitest'
import { openAnchorWorld } from '../support/anchor.ts'
import { bankForm, openPages } from './pages-world.ts'

const tokenIn = (url) => new URL(url).searchParams.get('token')

test('once the user has begun, neither the link nor a form opened from it can be used', async () => {
  const { anchor, open, start } = await openPages({ pages: { form: bankForm } })
  const { id, url } = await start('withdraw', { amount: '5', bank_account_number: '1111' })
  const [mine, other] = [await open(url), await open(url)]
  const details = await mine.submit()
  for (const page of [await other.submit({ amount: '9' }), await open(url)]) {
    expect(page).toMatchObject({ status: 403, title: 'This link has been used' })
  }
  await details.submit()
  expect(await anchor.transaction(id)).toMatchObject({
    amountIn: { amount: '5' },
    fields: { bank_account_number: '1111' },
  })
})

test("with cookies, a later page's URL works only in the user's browser, where the link resumes", async () => {
  const { open, start } = await openPages({ pages: { form: bankForm } })
  const { url } = await start('withdraw', { amount: '5', bank_account_number: '1111' })
  const cookies = new Map()
  const details = await (await open(url, { cookies })).submit()
  const body = new URLSearchParams({ bank_account_number: '2222' })
  expect((await open(details.url)).status).toBe(403)
  expect((await open(details.action, { method: 'POST', body })).status).toBe(403)
  expect((await open(url, { cookies })).values).toEqual({ bank_account_number: '1111' })
})

test('each token has one use and expires, and more_info shows no answers', async () => {
  const { anchor, open, start, lookUp, pause } = await openPages({ pages: { form: bankForm } })
  const unopened = await start()
  const { id, url } = await start('withdraw', { amount: '5', bank_account_number: 'acct-1111' })
  const last = await (await (await open(url)).submit()).submit()
  const moreInfo = (await lookUp(id)).more_info_url
  expect((await open(moreInfo)).title).toBe('Waiting for your payment')
  expect((await open(moreInfo)).html).not.toContain('acct-1111')
  for (const wrong of [
    moreInfo.replace('/more_info', '/start'),
    moreInfo.replace('/more_info', '/visit'),
    unopened.url.replace('/start', '/visit'),
    unopened.url.replace('token=e', 'token=f'),
  ]) {
    expect((await open(wrong)).status).toBe(403)
  }
  await pause(10 * 60_000)
  expect((await open(unopened.url)).title).toBe('This link has expired')
  const inSpanish = await anchor.request(unopened.url, {
    headers: { 'Accept-Language': 'es-AR,es' },
  })
  expect(await inSpanish.text()).toContain('Este enlace venció')
  expect((await last.refresh()).status).toBe(200)
  await pause(50 * 60_000)
  expect([(await last.refresh()).status, (await open(moreInfo)).status]).toEqual([403, 403])
})

test('callback is posted once at the end, and on_change_callback on each change', async () => {
  const { anchor, open, start, hosts, bank, until, pause } = await openPages()
  const heard = { '/end': [], '/change': [] }
  hosts.set('wallet.example.com', async (request) => {
    heard[new URL(request.url).pathname].push((await request.json()).transaction.status)
    return new Response()
  })
  const { id, url } = await start('deposit', { amount: '20' })
  const refused = await open(`${url}&callback=http://wallet.example.com/end`)
  expect(refused).toMatchObject({ status: 400, text: expect.stringContaining('must use HTTPS') })
  const query =
    'callback=https://wallet.example.com/end&on_change_callback=https://wallet.example.com/change'
  const last = await (await open(`${url}&${query}`)).submit()
  await last.refresh()
  bank.incoming.set(id, { amount: '20', externalId: 'wire-1' })
  await until(anchor, id, () => heard['/change'].includes('completed'))
  expect((await last.refresh()).messages).toEqual([])
  await pause(5000)
  expect(heard['/end']).toEqual(['pending_user_transfer_start'])
  expect(heard['/change'].slice(0, 2)).toEqual(['pending_anchor', 'pending_user_transfer_start'])
})

test.each([
  ['callback', []],
  ['on_change_callback', ['expired']],
])(
  '%s=postMessage gives the wallet the transaction, and does not repeat it',
  async (name, later) => {
    const { anchor, open, start, lookUp } = await openPages()
    const { id, url } = await start('withdraw', { amount: '5' })
    const form = await open(`${url}&${name}=postMessage`)
    expect(form.messages).toEqual([])
    const last = await form.submit()
    const transaction = {
      ...(await lookUp(id)),
      more_info_url: expect.any(String),
      updated_at: expect.any(String),
    }
    expect(last.messages).toEqual([{ transaction }])
    expect((await last.refresh()).messages).toEqual([])
    await anchor.expire(id)
    expect((await last.refresh()).messages.map(({ transaction }) => transaction.status)).toEqual(
      later,
    )
  },
)

test("the business's own pages get tokens with the Anchor Platform's claims", async () => {
  const [secret, moreInfoSecret] = ['a'.repeat(32), 'b'.repeat(32)]
  const pages = {
    url: 'https://pay.example.com/go?x=1',
    moreInfoUrl: 'https://pay.example.com/tx',
    secret,
    moreInfoSecret,
  }
  const { anchor, open, start, lookUp, payer, pause } = await openPages({ pages })
  const { id, url } = await start('deposit', { amount: '20', lang: 'es', first_name: 'Ana' })
  const token = tokenIn(url)
  expect(url).toBe(`https://pay.example.com/go?x=1&transaction_id=${id}&token=${token}`)
  const [header, payload, signature] = token.split('.')
  expect(createHmac('sha256', secret).update(`${header}.${payload}`).digest('base64url')).toBe(
    signature,
  )
  expect(JSON.parse(Buffer.from(payload, 'base64url'))).toEqual({
    jti: id,
    sub: payer.address,
    exp: expect.any(Number),
    home_domain: 'anchor.test',
    data: {
      kind: 'deposit',
      lang: 'es',
      amount: '20',
      asset: expect.stringMatching(/^stellar:USDC:G/),
      home_domain: 'anchor.test',
    },
  })
  expect(await anchor.pages.verify(token)).toMatchObject({ id, prefill: { first_name: 'Ana' } })
  expect((await open(`/sep24/pages/start?token=${token}`)).status).toBe(403)

  const reading = tokenIn((await lookUp(id)).more_info_url)
  expect(await anchor.pages.verify(reading)).toBeUndefined()
  expect(await anchor.pages.verifyMoreInfo(reading)).toMatchObject({ id })
  await pause(10 * 60_000)
  expect(await anchor.pages.verify(token)).toBeUndefined()
})

test('an option that the pages cannot use is named', async () => {
  const { anchor } = await openAnchorWorld()
  const secret = 'a'.repeat(32)
  expect(() => anchor({ pages: { logo: '//cdn.example.com/a.png' } })).toThrow('`pages.logo`')
  expect(() => anchor({ pages: { accent: 'red}' } })).toThrow('`pages.accent`')
  expect(() => anchor({ pages: { secret, moreInfoSecret: secret } })).toThrow('must differ')
})
