import { Account, Horizon, Memo, Operation, TransactionBuilder, xdr } from '@stellar/stellar-sdk'
import { expect, onTestFinished, test, vi } from 'vitest'
import { codes, muxed, newcomer, transfer, UNIT, USDC_ASSET, world } from './world.ts'

const STREAM = { accept: 'text/event-stream' }

async function horizonWorld() {
  const w = await world()
  const { sandbox } = w
  const horizon = new Horizon.Server(sandbox.horizonUrl, { allowHttp: true })
  const [alice, bob] = [w.account({ usdc: '100' }), w.account()]

  async function payment(to, { amount = '1', memo, skip = 0n } = {}) {
    const { sequence } = await horizon.loadAccount(alice.address)
    const source = new Account(alice.address, String(BigInt(sequence) + skip))
    const options = { fee: '100', networkPassphrase: sandbox.passphrase, memo }
    const tx = new TransactionBuilder(source, options)
      .addOperation(Operation.payment({ destination: to, asset: USDC_ASSET, amount }))
      .setTimeout(0)
    return w.signed(tx.build(), alice)
  }

  const post = (tx) =>
    fetch(`${sandbox.horizonUrl}/transactions`, {
      method: 'POST',
      body: new URLSearchParams({ tx }),
    })
  const queued = () => vi.waitUntil(() => sandbox.queued > 0, { timeout: 60_000, interval: 2 })

  async function land(tx) {
    const reply = post(tx.toXdr())
    await queued()
    sandbox.closeLedger()
    return (await reply).json()
  }

  const stream = ({ address }, query = '', headers = {}, send = fetch) =>
    send(`${sandbox.horizonUrl}/accounts/${address}/transactions?${query}`, {
      headers: { ...STREAM, ...headers },
    })
  return { w, sandbox, horizon, alice, bob, payment, post, queued, land, stream }
}

const hashesIn = async (response) =>
  [...(await response.text()).matchAll(/^data: (\{.*)$/gm)].map(([, data]) => JSON.parse(data).hash)

test('an account has its balances, signers and thresholds', async () => {
  const { w, sandbox, horizon, bob } = await horizonWorld()
  const signers = [{ address: bob.address, weight: 2 }]
  const { address } = w.account({
    xlm: '20.05',
    usdc: '1.5',
    signers,
    masterWeight: 0,
    threshold: 2,
  })
  sandbox.setTrustline(address, `LONGER:${bob.address}`, { limit: '7', authorized: false })

  const account = await horizon.loadAccount(address)
  expect(account.sequence).toBe((await w.server.getAccount(address)).sequenceNumber())
  expect(account).toMatchObject({
    thresholds: { low_threshold: 2, med_threshold: 2, high_threshold: 2 },
    signers: [
      { key: bob.address, weight: 2, type: 'ed25519_public_key' },
      { key: address, weight: 0 },
    ],
    balances: [
      {
        asset_code: 'USDC',
        asset_issuer: USDC_ASSET.issuer,
        balance: '1.5000000',
        is_authorized: true,
      },
      {
        asset_type: 'credit_alphanum12',
        asset_code: 'LONGER',
        limit: '7.0000000',
        is_authorized: false,
      },
      { asset_type: 'native', balance: '20.0500000' },
    ],
  })
})

test("the SDK's submission is answered when its ledger closes, and pays once if repeated", async () => {
  const { sandbox, horizon, alice, bob, payment, queued } = await horizonWorld()
  const tx = await payment(bob.address)
  const submitted = horizon.submitTransaction(tx)
  await queued()
  sandbox.closeLedger()
  const { hash, result_xdr, paging_token } = await submitted

  expect(hash).toBe(Buffer.from(tx.hash()).toString('hex'))
  expect(codes(xdr.TransactionResult.fromXdr(result_xdr, 'base64'))).toBe(
    'txSuccess paymentSuccess',
  )
  expect(BigInt(paging_token)).toBe(BigInt(sandbox.ledger) * 2n ** 32n + 4096n)
  expect(await horizon.transactions().transaction(hash).call()).toMatchObject({
    id: hash,
    successful: true,
    source_account: alice.address,
    fee_charged: '100',
    envelope_xdr: tx.toXdr(),
    memo_type: 'none',
  })
  expect((await horizon.submitTransaction(tx)).hash).toBe(hash)
  expect(sandbox.balance(bob.address, 'USDC')).toBe(UNIT)
})

test('memos are written as Horizon writes them', async () => {
  const { bob, payment, land } = await horizonWorld()
  const bytes = Buffer.alloc(32, 250)
  for (const [memo, fields] of [
    [Memo.id('18446744073709551615'), { memo_type: 'id', memo: '18446744073709551615' }],
    [Memo.text('é'), { memo_type: 'text', memo: 'é', memo_bytes: 'w6k=' }],
    [Memo.hash(bytes), { memo_type: 'hash', memo: bytes.toString('base64') }],
    [Memo.return(bytes), { memo_type: 'return', memo: bytes.toString('base64') }],
  ]) {
    expect(await land(await payment(bob.address, { memo }))).toMatchObject(fields)
  }
})

test('a refused or failed transaction gives its result codes', async () => {
  const { w, sandbox, bob, payment, post, land } = await horizonWorld()
  const refused = await post((await payment(bob.address, { skip: 5n })).toXdr())
  expect(refused.status).toBe(400)
  expect((await refused.json()).extras.result_codes).toEqual({ transaction: 'tx_bad_seq' })

  const failed = await land(await payment(w.account({ usdc: false }).address))
  expect(failed.extras.result_codes).toEqual({
    transaction: 'tx_failed',
    operations: ['op_no_trust'],
  })

  const inner = await payment(bob.address, { amount: '101' })
  const bump = TransactionBuilder.buildFeeBumpTransaction(bob.key, '200', inner, sandbox.passphrase)
  expect((await land(w.signed(bump, bob))).extras.result_codes).toEqual({
    transaction: 'tx_fee_bump_inner_failed',
    inner_transaction: 'tx_failed',
    operations: ['op_underfunded'],
  })
})

test('a submission that no ledger takes times out after 30 seconds', async () => {
  const { w, bob, payment, post, queued } = await horizonWorld()
  const reply = post((await payment(bob.address)).toXdr())
  await queued()
  w.clock.advance(30_000)
  expect((await reply).status).toBe(504)
})

test("a stream gives an account's successful transactions after its cursor, then new ones", async () => {
  const { w, sandbox, alice, bob, payment, land, stream } = await horizonWorld()
  const first = await land(await payment(bob.address))
  await land(await payment(w.account().address))
  await land(await payment(bob.address, { amount: '1000' }))
  const second = await land(await payment(muxed(bob, 7)))

  const streams = await Promise.all([
    stream(bob),
    stream(bob, `cursor=${first.paging_token}`),
    stream(bob, 'cursor=0', { 'last-event-id': second.paging_token }),
    stream(bob, 'cursor=now', {}, sandbox.fetch),
  ])
  const call = await w.server.prepareTransaction(
    await w.build(alice, [transfer(alice.address, bob.address, UNIT)]),
  )
  const third = await land(w.signed(call, alice))
  expect(await hashesIn(await stream(bob, 'limit=1'))).toEqual([first.hash])

  w.clock.advance(60_000)
  expect(await Promise.all(streams.map(hashesIn))).toEqual([
    [first.hash, second.hash, third.hash],
    [second.hash, third.hash],
    [third.hash],
    [third.hash],
  ])
})

test("the SDK's stream goes on across the end of each connection", async () => {
  const { horizon, bob, payment, land } = await horizonWorld()
  const [seen, sent] = [[], []]
  const endpoint = horizon.transactions().forAccount(bob.address).cursor('0').limit(1)
  onTestFinished(endpoint.stream({ onmessage: ({ hash }) => seen.push(hash) }))
  for (let count = 0; count < 3; count++) sent.push((await land(await payment(bob.address))).hash)
  await vi.waitFor(() => expect(seen).toEqual(sent), { timeout: 60_000 })
})

test('closing the sandbox ends a stream', async () => {
  const { sandbox, bob, stream } = await horizonWorld()
  const response = await stream(bob, '', {}, sandbox.fetch)
  await sandbox.close()
  expect(await response.text()).toContain('event: close')
})

test('a bad request is told what is wrong with it', async () => {
  const { sandbox, bob, post, stream } = await horizonWorld()
  const get = (path) => fetch(sandbox.horizonUrl + path)
  for (const [reply, status, said] of [
    [get(`/accounts/${newcomer().address}`), 404, 'does not exist'],
    [get('/accounts/nobody'), 400, 'account_id'],
    [get(`/transactions/${'0'.repeat(64)}`), 404, 'no ledger'],
    [get('/transactions/abc'), 400, 'tx_id'],
    [get('/fee_stats'), 404, 'The sandbox serves'],
    [get(`/accounts/${bob.address}/transactions`), 404, 'text/event-stream'],
    [stream(bob, 'cursor=-1'), 400, 'cursor'],
    [stream(bob, 'limit=201'), 400, 'limit'],
    [stream(bob, 'order=desc'), 400, 'order'],
    [get('/assets?limit=0'), 400, 'limit'],
    [get('/assets?limit=201'), 400, 'limit'],
    [get('/assets?order=up'), 400, 'order'],
    [get('/assets?cursor=USDC'), 400, 'cursor'],
    [get('/assets?asset_code=US-D'), 400, 'asset_code'],
    [get('/assets?asset_issuer=nobody'), 400, 'asset_issuer'],
    [post('not XDR'), 400, 'envelope'],
    [post('A'.repeat(600_000)), 413, 'bytes'],
  ]) {
    expect(await (await reply).json()).toMatchObject({
      status,
      detail: expect.stringContaining(said),
    })
  }
})
