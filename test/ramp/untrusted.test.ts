import { Keypair } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { failure, openStage, PESOS, units } from './stage.ts'

const STRANGER = Keypair.random().publicKey()

test('a challenge that is not by the anchor is not signed', async () => {
  const { ramp, order, rewriteToml, signing, payer } = await openStage()
  rewriteToml((toml) => toml.replace(signing.address, STRANGER))
  const shown = []
  const signer = { address: payer.address, signTransaction: (xdr) => shown.push(xdr) }
  await expect(ramp({ signer }).cashOut(order())).rejects.toMatchObject(
    failure('invalid-challenge'),
  )
  expect(shown).toEqual([])
})

describe('nothing is paid to an anchor that', () => {
  const past = { user_action_required_by: '2020-01-01T00:00:00Z' }
  test.each([
    ['asks for more', { amount_in: '5.0000001' }, failure('over-limit', /most to pay is 5/)],
    [
      'asks for another asset',
      { amount_in_asset: 'stellar:native' },
      failure('over-limit', /another asset/),
    ],
    [
      "asks for another issuer's",
      { amount_in_asset: `stellar:USDC:${STRANGER}` },
      failure('over-limit', /another asset/),
    ],
    [
      'gives less than its quote',
      { amount_out: '98.99' },
      failure('over-limit', /after quoting 99/),
    ],
    [
      'gives other money',
      { amount_out_asset: 'iso4217:COP' },
      failure('over-limit', /COP, and not iso4217:MXN/),
    ],
    ['leaves no time to pay', past, failure('quote-expired')],
    [
      'names a bad account',
      { withdraw_anchor_account: 'GABC' },
      failure('unreadable-answer', /withdraw_anchor_account/),
    ],
    ['names a bad memo', { withdraw_memo: 'twelve' }, failure('unreadable-answer', /memo/)],
    [
      'calls it complete at once',
      { status: 'completed' },
      failure('anchor-stopped', /nothing was sent/),
    ],
  ])('%s', async (_, fields, expected) => {
    const { ramp, order, rewriteTransaction, sentBy } = await openStage(PESOS)
    rewriteTransaction((each) => Object.assign(each, fields))
    await expect(ramp().cashOut(order())).rejects.toMatchObject(expected)
    expect(sentBy()).toEqual([])
  })

  test.each([
    ['an expired quote', { expires_at: '2020-01-01T00:00:00Z' }, 'quote-expired'],
    ['a quote under the limit', { buy_amount: '90' }, 'over-limit'],
    ['a quote for other money', { buy_asset: 'iso4217:COP' }, 'over-limit'],
  ])('gives %s', async (_, fields, code) => {
    const { ramp, order, rewrite, sentBy, steps } = await openStage(PESOS)
    rewrite(/quote$/, (quote) => Object.assign(quote, fields))
    await expect(ramp().cashOut(order({ minReceived: '95' }))).rejects.toMatchObject(failure(code))
    const topUp = order({ fiatAmount: '2000', minReceived: '95', firmQuote: true })
    await expect(ramp().topUp(topUp)).rejects.toMatchObject(failure(code))
    expect([sentBy(), steps().includes('instructions')]).toEqual([[], false])
  })

  test('quotes more money for a top-up than was offered', async () => {
    const { ramp, order, rewrite } = await openStage(PESOS)
    rewrite(/price$/, (price) => Object.assign(price, { sell_amount: '101' }))
    await expect(ramp().topUp(order({ fiatAmount: '100' }))).rejects.toMatchObject(
      failure('over-limit', /101 MXN/),
    )
  })

  test('asks for more money for a top-up than it priced', async () => {
    const { ramp, order, rewriteTransaction, steps } = await openStage(PESOS)
    rewriteTransaction((each) => Object.assign(each, { amount_in: '900' }))
    await expect(ramp().topUp(order({ fiatAmount: '100' }))).rejects.toMatchObject(
      failure('over-limit', /900 MXN/, 'cancelled'),
    )
    const approve = ({ amountIn }) => Number(amountIn.amount) < 200
    await expect(ramp().topUp(order({ approve }))).rejects.toMatchObject(failure('declined'))
    expect(steps()).not.toContain('instructions')
  })

  test.each(['topUp', 'cashOut'])('does not deal in the money of a %s', async (call) => {
    const { ramp, order } = await openStage(PESOS)
    await expect(ramp()[call](order({ fiat: 'EUR' }))).rejects.toMatchObject(
      failure('not-offered', /USDC in EUR/),
    )
  })

  test("lists another issuer's USDC", async () => {
    const { ramp, order, rewriteToml, assetOf } = await openStage()
    rewriteToml((toml) => toml.replaceAll(assetOf().issuer, STRANGER))
    await expect(ramp().cashOut(order())).rejects.toMatchObject(failure('not-offered', /only USDC/))
  })

  test('raises its fee, and does not say what is left', async () => {
    const { ramp, order, rewriteTransaction, rewriteToml, sentBy } = await openStage()
    rewriteToml((toml) => toml.replace(/ANCHOR_QUOTE_SERVER.*/, ''))
    rewriteTransaction((each) =>
      Object.assign(each, { amount_out: null, fee_details: { total: '3' } }),
    )
    await expect(ramp().cashOut(order({ minReceived: '4.9' }))).rejects.toMatchObject(
      failure('over-limit', /does not say/),
    )
    expect(sentBy()).toEqual([])
  })

  test('changes its terms after each approval', async () => {
    const { ramp, order, rewriteTransaction, sentBy } = await openStage()
    let memo = 0
    rewriteTransaction((each) => Object.assign(each, { withdraw_memo: `${++memo}` }))
    await expect(
      ramp().cashOut(order({ approve: () => true, waitMs: 3000 })),
    ).rejects.toMatchObject(failure('still-pending'))
    expect(sentBy()).toEqual([])
  })
})

test('an anchor may add its fee up to `maxAmount`', async () => {
  const { ramp, order, rewriteToml, balance } = await openStage({
    asset: { withdraw: { fee: { fixed: '0.05' }, feeAdded: true } },
  })
  rewriteToml((toml) => toml.replace(/ANCHOR_QUOTE_SERVER.*/, ''))
  await expect(ramp().cashOut(order())).rejects.toMatchObject(failure('over-limit', /5.05/))
  await ramp().cashOut(order({ maxAmount: '5.05' }))
  expect(balance()).toBe(units('4.95'))
})

describe('a top-up is not complete', () => {
  /** Has the anchor call each top-up complete, though its user pays nothing. */
  function falselyComplete({ rewriteTransaction, order, ramp, clock }, hash, options = {}) {
    let looks = 0
    const stop = rewriteTransaction(async (each) => {
      Object.assign(each, { status: 'completed', stellar_transaction_id: await hash() })
      // The time that a lagging node is allowed passes at once.
      if (++looks === 2) clock.after(1, () => clock.skip(120_000))
    })
    return ramp().topUp(order(options)).finally(stop)
  }
  const once = (work) => {
    const kept = {}
    return () => (kept.result ??= work())
  }

  test.each([
    ['no transaction', () => null],
    ['an unknown transaction', () => 'ab'.repeat(32)],
    [
      'a payment to someone else',
      ({ pay, distribution: from, recipient: to }) => pay({ from, to, amount: '4.95' }),
    ],
    [
      'a payment in XLM',
      ({ pay, distribution: from, payer: to }) =>
        pay({ from, to, amount: '4.95', currency: 'XLM' }),
    ],
  ])('with %s', async (_, hashIn) => {
    const stage = await openStage()
    await expect(
      falselyComplete(
        stage,
        once(() => hashIn(stage)),
      ),
    ).rejects.toMatchObject(failure('not-on-ledger', /./, 'open'))
  })

  test('with a payment from before it, or one that another top-up has counted', async () => {
    const stage = await openStage()
    const { ramp, order, stoppedAt } = stage
    await expect(ramp().topUp(stoppedAt('opened', { id: 'earlier' }))).rejects.toThrow('stopped')
    const { hash } = await ramp().topUp(order({ id: 'real' }))
    for (const id of ['earlier', 'later']) {
      await expect(falselyComplete(stage, () => hash, { id })).rejects.toMatchObject(
        failure('not-on-ledger'),
      )
    }
  })

  test.each([
    ['its anchor promised', {}, {}],
    ['the limit, when its anchor gives no amount', { amount_out: null }, { minReceived: '4' }],
  ])('without an error if it is short of what %s', async (_, fields, options) => {
    const stage = await openStage()
    stage.rewriteTransaction((each) => Object.assign(each, fields))
    const hash = once(() => stage.pay({ from: stage.distribution, to: stage.payer, amount: '1' }))
    await expect(falselyComplete(stage, hash, options)).rejects.toMatchObject({
      ...failure('less-than-promised', /and 1 arrived/),
      transfer: { amountOut: { amount: '1' } },
    })
  })
})

test("a top-up stays open when its page's terms are under the limit, since it may be paid", async () => {
  const { ramp, order, openPage, rewriteTransaction, bank, balance, until, anchor } =
    await openStage()
  const restore = rewriteTransaction((each) => Object.assign(each, { amount_out: '4' }))
  const error = await ramp()
    .topUp(order({ openPage, minReceived: '4.9' }))
    .catch((error) => error)
  expect(error).toMatchObject(failure('over-limit', /do not pay it/, 'open'))
  restore()
  const { id, anchorId } = error.transfer
  bank.incoming.set(anchorId, { amount: '5', externalId: 'wire' })
  await until(anchor, anchorId, 'completed')
  expect([(await ramp().resume(id)).state, balance()]).toEqual(['completed', units('14.95')])
})

describe('on the wire', () => {
  const list = ({ ramp }) => ramp().anchor('anchor.test').sep6.transactions({ asset_code: 'USDC' })

  test('a server on plain HTTP is not called', async () => {
    const stage = await openStage()
    stage.rewriteToml((toml) => toml.replace('https://anchor.test/sep6', 'http://anchor.test/sep6'))
    await expect(list(stage)).rejects.toThrow(/anchor.test, SEP-6 GET \/transactions.*https/i)
    expect(stage.count(/sep6/)).toBe(0)
  })

  test('a redirect is not followed', async () => {
    const stage = await openStage()
    const modes = []
    stage.front(/sep6/, ({ redirect }) => {
      modes.push(redirect)
      return Response.redirect('https://anchor.test/elsewhere', 307)
    })
    await expect(list(stage)).rejects.toMatchObject(failure('unreadable-answer', /redirect/))
    expect([modes, stage.count(/elsewhere/)]).toEqual([['manual'], 0])
  })

  const stream = (pull) => () => new Response(new ReadableStream({ pull }))
  test.each([
    [
      'has no end',
      stream((body) => body.enqueue(new Uint8Array(65_536))),
      failure('unreadable-answer', /more than 2097152 bytes/),
    ],
    ['never begins', () => new Promise(() => {}), failure('anchor-unavailable', /within 30000 ms/)],
    [
      'stops halfway',
      stream(() => new Promise(() => {})),
      failure('anchor-unavailable', /within 30000 ms/),
    ],
  ])('a reply that %s is given up', async (_, answer, expected) => {
    const stage = await openStage()
    stage.front(/sep6/, answer)
    await expect(list(stage)).rejects.toMatchObject(expected)
  })
})

test('its texts lose their control characters, and a script is no link', async () => {
  const { ramp, order, rewrite, rewriteTransaction, front, events } = await openStage()
  const text = 'a\u001b[2J\u202e\nb'
  rewriteTransaction((each) =>
    Object.assign(each, {
      message: text,
      external_transaction_id: text,
      more_info_url: 'javascript:void(0)',
      instructions: { [text]: { value: text, description: text } },
    }),
  )
  const clean = 'a [2J  b'
  expect(await ramp().topUp(order())).toMatchObject({
    message: clean,
    externalId: clean,
    moreInfoUrl: null,
    instructions: { [clean]: { value: clean, description: clean } },
  })

  rewrite(/interactive/, (answer) => Object.assign(answer, { url: 'javascript:void(0)' }))
  await expect(ramp().topUp(order({ protocol: 24 }))).rejects.toMatchObject({ field: 'url' })
  expect(events.filter(({ type }) => type === 'page')).toEqual([])

  front(/withdraw/, () => Response.json({ error: text }, { status: 400 }))
  await expect(ramp().cashOut(order())).rejects.toThrow(clean)
})

test('an id with control characters is not taken', async () => {
  const { ramp, order, rewrite } = await openStage()
  rewrite(/sep6\/deposit/, (answer) => Object.assign(answer, { id: '\u001b[2J' }))
  await expect(ramp().topUp(order())).rejects.toMatchObject({
    code: 'unreadable-answer',
    field: 'id',
  })
})
