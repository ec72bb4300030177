import { Keypair } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { verifyCallback } from '../../src/sep/common/callbacks.ts'
import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'

const HOOK = 'https://wallet.test:8443/hook?user=1'

async function open() {
  const world = await openAnchorWorld()
  const anchor = world.anchor()
  const user = world.sandbox.createAccount({ usdc: '100' })
  /** Serves a host. `answer` gives the HTTP status for the call with that number. */
  function listen(host, answer = () => 204) {
    const calls = []
    world.hosts.set(host, async (request) => {
      const { url, headers } = request
      const body = await request.text()
      calls.push({ url, headers, body, now: world.clock.now(), ...JSON.parse(body) })
      return new Response(null, { status: answer(calls.length) })
    })
    return calls
  }
  return { ...world, anchor, user, wallet: await signInTo(anchor, user), listen }
}

const statusesIn = (calls) => calls.map(({ transaction }) => transaction.status)

test('each change of status is posted in order, retried, and signed when it is sent', async () => {
  const { anchor, bank, signing, wallet, listen, until } = await open()
  const calls = listen('wallet.test:8443', (count) => (count <= 7 ? 503 : 200))
  const { body } = await wallet.get('/sep6/deposit', {
    asset_code: 'USDC',
    on_change_callback: HOOK,
  })
  bank.incoming.set(body.id, { amount: '10', externalId: 'wire-1' })
  await until(anchor, body.id, () => statusesIn(calls).includes('completed'))

  expect(statusesIn(calls)).toEqual([
    ...Array(8).fill('pending_user_transfer_start'),
    ...['pending_anchor', 'pending_stellar', 'completed'],
  ])
  expect(calls.at(-1).now - calls[0].now).toBeGreaterThan(120_000)
  for (const call of calls) {
    const header = call.headers.get('Signature')
    const [, seconds, signature] = /^t=(\d+), s=(.+)$/.exec(header)
    const payload = Buffer.from(`${seconds}.wallet.test:8443.${call.body}`)
    const key = Keypair.fromPublicKey(signing.address)
    expect(key.verify(payload, Buffer.from(signature, 'base64'))).toBe(true)
    expect([call.url, call.headers.get('X-Stellar-Signature')]).toEqual([HOOK, header])
    expect(await verifyCallback(signing.address, call)).toBe(true)
  }
  const { transaction } = (await wallet.get('/sep6/transaction', { id: body.id })).body
  expect(calls.at(-1).transaction).toEqual({ ...transaction, more_info_url: expect.any(String) })
})

test('a callback verifies only for its key, host, body and time', async () => {
  const { anchor, signing, user, wallet, listen, until } = await open()
  const calls = listen('wallet.test:8443')
  const { body } = await wallet.get('/sep6/withdraw', {
    asset_code: 'USDC',
    on_change_callback: HOOK,
  })
  await until(anchor, body.id, () => calls.length > 0)
  const [call] = calls
  const verifies = (change) => verifyCallback(signing.address, { ...call, ...change })
  const older = new Headers({ 'X-Stellar-Signature': call.headers.get('Signature') })
  expect(await verifies({ headers: older })).toBe(true)
  expect(await verifyCallback(user.address, call)).toBe(false)
  for (const change of [
    { url: 'https://other.test:8443/hook' },
    { body: `${call.body} ` },
    { now: call.now + 121_000 },
    { now: call.now - 122_000 },
    { headers: new Headers({ Signature: 't=1, s=AAAA' }) },
    { headers: new Headers() },
  ]) {
    expect(await verifies(change)).toBe(false)
  }
})

test("a remittance's callbacks follow its latest address, those that are waiting too", async () => {
  const { anchor, user, wallet, listen, pay, until } = await open()
  const [broken, working] = [listen('old.test', () => 500), listen('new.test')]
  const { body } = await wallet.post('/sep31/transactions', { asset_code: 'USDC', amount: 10 })
  const callBack = (url) => wallet.put(`/sep31/transactions/${body.id}/callback`, { url })
  expect((await callBack('https://old.test/')).status).toBe(204)
  await pay({
    from: user,
    to: body.stellar_account_id,
    amount: '10',
    memo: BigInt(body.stellar_memo),
  })
  await until(anchor, body.id, ({ status }) => status === 'completed' && broken.length > 0)
  await callBack('https://new.test/')
  await until(anchor, body.id, () => statusesIn(working).includes('completed'))
  expect(statusesIn(working)).toEqual(['pending_receiver', 'pending_external', 'completed'])
})

test('an address that cannot be called is refused when it is given', async () => {
  const { sandbox, wallet, listen } = await open()
  const calls = listen('wallet.test')
  const { body } = await wallet.post('/sep31/transactions', { asset_code: 'USDC', amount: 10 })
  const local = sandbox.rpcUrl.replace('http:', 'https:')
  for (const url of [
    'http://wallet.test/',
    local,
    'hook',
    `https://wallet.test/${'a'.repeat(2000)}`,
  ]) {
    const deposit = await wallet.get('/sep6/deposit', {
      asset_code: 'USDC',
      on_change_callback: url,
    })
    expect(deposit.body.error).toMatch(/^`on_change_callback` /)
    const put = await wallet.put(`/sep31/transactions/${body.id}/callback`, { url })
    expect(put.body.error).toMatch(/^`url` /)
  }
  expect(calls).toEqual([])
})
