import { Keypair } from '@stellar/stellar-sdk'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { pretendBank } from '../support/anchor.ts'
import { failure, openStage, PESOS, units } from './stage.ts'

const FIVE_DOLLARS = { fiatAmount: '5' }

describe.each([6, 24])('by SEP-%i', (protocol) => {
  const page = protocol === 24 ? ['page'] : []

  test('a top-up brings tokens, and a cash-out pays with a classic payment', async () => {
    const { ramp, order, openPage, balance, steps, sentBy, paidOut, sandbox } = await openStage()
    const [wallet, options] = [ramp(), protocol === 24 ? { openPage } : {}]
    const topUp = await wallet.topUp(order({ ...options, ...FIVE_DOLLARS }))
    expect(topUp).toMatchObject({ state: 'completed', protocol, amountOut: { amount: '4.95' } })
    expect(topUp.instructions.bank_account_number.value).toBe('123456789')
    expect(balance()).toBe(units('14.95'))

    const cashOut = await wallet.cashOut(order(options))
    expect([balance(), paidOut()]).toEqual([units('9.95'), ['4.95 USD']])
    expect(sentBy()).toMatchObject([{ operations: [{ type: 'payment' }], memo: { type: 'id' } }])
    expect(sandbox.transactions().map(({ hash }) => hash)).toEqual([topUp.hash, cashOut.hash])
    expect(wallet.transfers()).toEqual([cashOut, topUp])
    expect(steps()).toEqual([
      ...['priced', 'opened', ...page, 'instructions', 'completed'],
      ...['priced', 'opened', ...page, 'paying', 'paid', 'completed'],
    ])
  })

  test('money is exchanged at a quote', async () => {
    const { ramp, order, openPage, balance, paidOut } = await openStage(PESOS)
    await ramp().cashOut(order({ protocol, openPage, minReceived: '99' }))
    expect([balance(), paidOut()]).toEqual([units('5'), ['99 MXN']])
    await ramp().topUp(order({ protocol, openPage, fiatAmount: '100', firmQuote: true }))
    expect(balance()).toBe(units('9.95'))
  })
})

test('a top-up at the going rate brings the amount that was asked for', async () => {
  const { ramp, order, balance, count } = await openStage(PESOS)
  await ramp().topUp(order())
  expect(Number(balance()) / 1e7).toBeCloseTo(15, 2)
  expect(count(/quote/)).toBe(0)
})

test('a remittance registers each party with its own fields', async () => {
  const fields = ({ type }) => [type === 'sep31-receiver' ? 'bank_account_number' : 'first_name']
  const seen = {}
  const review = (customer, { type }) => {
    seen[type] = customer.fields
    return { status: 'ACCEPTED' }
  }
  const stage = await openStage({ ...PESOS, customers: { fields, review } })
  const parties = {
    sender: { first_name: 'Ana', tax_id: '1' },
    receiver: { bank_account_number: '7' },
  }
  expect(await stage.ramp().send(stage.order(parties))).toMatchObject({ protocol: 31 })
  expect([stage.balance(), stage.paidOut()]).toEqual([units('5'), ['99 MXN']])
  expect(seen).toEqual({
    'sep31-sender': { first_name: 'Ana', given_name: 'Ana' },
    'sep31-receiver': parties.receiver,
  })
})

describe('KYC', () => {
  test('goes through fields, a file, a code and a review', async () => {
    let [code, status] = ['', 'PROCESSING']
    const { ramp, order, balance, steps, anchor, clock } = await openStage({
      customers: {
        fields: ['mobile_number', 'photo_id_front'],
        verify: ['mobile_number'],
        sendCode: (sent) => {
          code = sent.code
        },
        review: () => ({ status }),
      },
    })
    const asked = []
    function kyc({ fields }) {
      asked.push(Object.keys(fields))
      const photo_id_front = new File(['photo'], 'id.png', { type: 'image/png' })
      return { mobile_number: '+14155550123', photo_id_front, mobile_number_verification: code }
    }
    const accept = () => {
      status = 'ACCEPTED'
    }
    const onProgress = ({ type }) => type === 'kyc-review' && clock.after(20_000, accept)
    await ramp().cashOut(order({ kyc, onProgress }))
    expect(asked).toEqual([['mobile_number', 'photo_id_front'], ['mobile_number_verification']])
    expect(steps()).toContain('kyc-review')
    expect([balance(), anchor.errors]).toEqual([units('5'), []])
  })

  test('names what is missing, and goes on once it is given', async () => {
    const { ramp, order, balance } = await openStage({
      customers: { fields: ['first_name', 'tax_id'] },
    })
    await expect(ramp().cashOut(order({ kyc: { first_name: 'Ana' } }))).rejects.toMatchObject(
      failure('kyc-needed', /anchor.test needs tax_id/, 'open'),
    )
    await ramp().cashOut(order({ kyc: { first_name: 'Ana', tax_id: '1' } }))
    expect([balance(), ramp().transfers().length]).toEqual([units('5'), 1])
  })

  test('a rejected customer pays nothing', async () => {
    const review = () => ({ status: 'REJECTED', message: 'Not in your country.' })
    const { ramp, order, sentBy } = await openStage({
      customers: { fields: ['first_name'], review },
    })
    await expect(ramp().cashOut(order({ kyc: { first_name: 'Ana' } }))).rejects.toMatchObject(
      failure('kyc-rejected', /Not in your country/, 'cancelled'),
    )
    expect(sentBy()).toEqual([])
  })

  test('a transfer that the anchor never opened is not offered for resuming', async () => {
    const { ramp, order } = await openStage({ customers: { fields: ['first_name'] } })
    await expect(ramp().send(order())).rejects.toMatchObject(
      failure('kyc-needed', /first_name for the sender/, 'cancelled'),
    )
    expect(ramp().transfers()).toEqual([])
  })
})

describe('a top-up reaches an account', () => {
  test('that has no trustline', async () => {
    const { ramp, order, balance, sandbox, steps } = await openStage()
    const account = sandbox.createAccount({ usdc: false })
    await ramp({ account }).topUp(order(FIVE_DOLLARS))
    expect([balance(account), steps()[1]]).toEqual([units('4.95'), 'trustline'])
  })

  test.each([
    ['by a claimable balance', undefined],
    ['whose claim was interrupted', 'claiming'],
    ['whose trustline was interrupted', 'trustline'],
  ])('that does not exist, %s', async (_, stopAt) => {
    const { ramp, order, stoppedAt, balance, sandbox, payAtBank } = await openStage()
    const key = Keypair.random()
    const account = { address: key.publicKey(), secret: key.secret() }
    if (stopAt) {
      const stopped = stoppedAt(stopAt, FIVE_DOLLARS)
      const onProgress = (event) => [payAtBank(event), stopped.onProgress(event)]
      await expect(ramp({ account }).topUp({ ...stopped, onProgress })).rejects.toThrow('stopped')
    }
    await ramp({ account }).topUp(order(FIVE_DOLLARS))
    expect([balance(account), sandbox.claimableBalances(account.address)]).toEqual([
      units('4.95'),
      [],
    ])
    expect(ramp().transfers()).toHaveLength(1)
  })

  test('whose claim landed while the program was down', async () => {
    const { ramp, order, balance, sandbox, clock } = await openStage()
    const key = Keypair.random()
    const account = { address: key.publicKey(), secret: key.secret() }
    const stop = new AbortController()
    const abortOnSending = ({ method }) =>
      method === 'sendTransaction' && stop.abort(new Error('stopped'))
    const onProgress = ({ type }) => type === 'claiming' && sandbox.onCall(abortOnSending)
    await expect(
      ramp({ account }).topUp(order({ ...FIVE_DOLLARS, onProgress, signal: stop.signal })),
    ).rejects.toThrow('stopped')
    await clock.sleep(10_000)
    expect(balance(account)).toBe(units('4.95'))
    expect(await ramp({ account }).topUp(order(FIVE_DOLLARS))).toMatchObject({
      amountOut: { amount: '4.95' },
    })
    expect(balance(account)).toBe(units('4.95'))
  })

  test('that is shared, with its memo, and no other user of it can resume', async () => {
    const { ramp, order, sentBy, distribution, balance } = await openStage()
    const { id } = await ramp({ memo: '42' }).topUp(order(FIVE_DOLLARS))
    expect(sentBy(distribution)).toMatchObject([{ memo: { type: 'id', value: '42' } }])
    await ramp({ memo: '42' }).cashOut(order())
    expect(balance()).toBe(units('9.95'))
    await expect(ramp({ memo: '43' }).resume(id)).rejects.toThrow(/signer.*:42/)
  })
})

describe('signers', () => {
  test('a wallet signs in and pays with a classic payment', async () => {
    const { ramp, order, walletSigner, balance, sentBy } = await openStage()
    await ramp({ signer: walletSigner() }).cashOut(order())
    expect([balance(), sentBy()[0].operations[0].type]).toEqual([units('5'), 'payment'])
  })

  test('a contract account tops up, and cashes out once it has a sponsor', async () => {
    const { ramp, order, contractSigner, balance, sponsor, paidOut } = await openStage()
    const signer = contractSigner()
    await ramp({ signer }).topUp(order(FIVE_DOLLARS))
    await expect(ramp({ signer }).cashOut(order())).rejects.toMatchObject(
      failure('cannot-pay', /`sponsor`/),
    )
    await ramp({ signer, sponsor: sponsor.secret }).cashOut(order())
    expect([balance(signer), paidOut()]).toEqual([units('9.95'), ['4.95 USD']])
  })

  test('a sponsor pays the fee of a classic payment', async () => {
    const { ramp, order, sandbox, sponsor, payer, balance } = await openStage()
    await ramp({ sponsor: sponsor.secret }).cashOut(order())
    expect([balance(), sandbox.balance(payer.address, 'XLM')]).toEqual([units('5'), units('10000')])
  })
})

test.each([
  [{ amount: '11' }, failure('cannot-pay', /./, 'cancelled')],
  [{ amount: '0.5' }, failure('not-offered', /at least 1 USDC/)],
  [{ amount: '101' }, failure('not-offered', /at most 100 USDC/)],
  [{ currency: 'XLM' }, failure('not-offered', /no cash-out of XLM/)],
  [{ fiat: 'EUR' }, failure('not-offered', /no price for USDC in EUR/)],
  [{ minReceived: '5.01' }, failure('over-limit', /least to accept is 5.01/)],
  [{ approve: () => 'yes' }, failure('declined', /./, 'cancelled')],
  [{ amount: 5 }, { message: expect.stringMatching(/amount.*decimal string/) }],
  [{ anchor: 'https://anchor.test' }, { message: expect.stringMatching(/anchor/) }],
])('a cash-out with %o sends nothing', async (options, expected) => {
  const { ramp, order, sentBy } = await openStage({ asset: { withdraw: { min: '1', max: '100' } } })
  await expect(ramp().cashOut(order(options))).rejects.toMatchObject(expected)
  expect(sentBy()).toEqual([])
})

test('a cash-out whose tokens are spent before it pays stays open', async () => {
  const { ramp, order, sentBy, sandbox, payer } = await openStage()
  const approve = () => {
    sandbox.setBalance(payer.address, 'USDC', '1')
    return true
  }
  await expect(ramp().cashOut(order({ approve }))).rejects.toMatchObject(
    failure('cannot-pay', /too low/, 'open'),
  )
  expect(sentBy()).toEqual([])
})

describe('a quote that expires while the user decides', () => {
  async function hesitate() {
    const stage = await openStage(PESOS)
    const shown = []
    const approve = async ({ anchorId }) => {
      if (shown.push(anchorId) === 1) await stage.clock.sleep(50_000)
      return true
    }
    const failSecond = (status) =>
      stage.front(/withdraw-exchange/, (_, pass) =>
        stage.count(/withdraw-exchange/) === 2 ? new Response('{}', { status }) : pass(),
      )
    return { ...stage, shown, approve, failSecond }
  }

  test('is replaced and approved again, through an outage too', async () => {
    const { ramp, order, approve, shown, failSecond, balance } = await hesitate()
    failSecond(503)
    const { anchorId } = await ramp().cashOut(order({ approve }))
    expect([new Set(shown).size, shown[1], balance()]).toEqual([2, anchorId, units('5')])
  })

  test('stays in the journal if the anchor refuses a new one', async () => {
    const { ramp, order, approve, shown, failSecond, sentBy } = await hesitate()
    failSecond(400)
    await expect(ramp().cashOut(order({ approve }))).rejects.toMatchObject(
      failure('anchor-refused'),
    )
    expect([ramp().transfers(), sentBy()]).toMatchObject([[{ anchorId: shown[0] }], []])
  })
})

test('a transfer that never got past its page gets a new one', async () => {
  const { ramp, order, openPage, balance } = await openStage()
  await expect(
    ramp().topUp(order({ ...FIVE_DOLLARS, openPage() {}, waitMs: 5000 })),
  ).rejects.toMatchObject(failure('still-pending', /incomplete/, 'open'))
  const [{ id, anchorId }] = ramp().transfers()
  expect((await ramp().resume(id, { openPage, onProgress: order().onProgress })).anchorId).not.toBe(
    anchorId,
  )
  expect(balance()).toBe(units('14.95'))
})

test('a top-up that waits for a trustline gets it once the account can afford one', async () => {
  const { ramp, order, sandbox, balance, events } = await openStage()
  const account = sandbox.createAccount({ usdc: false, xlm: '1' })
  const topUp = () => ramp({ account, memo: '1' }).topUp(order(FIVE_DOLLARS))
  await expect(topUp()).rejects.toMatchObject(failure('cannot-receive', /too little XLM/, 'open'))
  expect(events.at(-1).transfer.status).toBe('pending_trust')
  sandbox.setBalance(account.address, 'XLM', '2')
  await topUp()
  expect([balance(account), ramp().transfers().length]).toEqual([units('4.95'), 1])
})

test('a refunded cash-out ends with its tokens back', async () => {
  const bank = {
    ...pretendBank().hooks,
    pay: () => ({ status: 'failed', message: 'No such account.' }),
  }
  const { ramp, order, anchor, balance, until } = await openStage({ bank })
  const { transfer } = await ramp()
    .cashOut(order())
    .catch((error) => error)
  await anchor.refund(transfer.anchorId, {})
  await until(anchor, transfer.anchorId, 'refunded')
  await expect(ramp().resume(transfer.id)).rejects.toMatchObject(
    failure('anchor-stopped', /refunded/, 'refunded'),
  )
  expect(balance()).toBe(units('10'))
})

test('the popup of a repeated call shows the page that replaces an expired transfer', async () => {
  const { ramp, stoppedAt, rewriteTransaction } = await openStage()
  await expect(ramp().topUp(stoppedAt('opened', { protocol: 24 }))).rejects.toThrow('stopped')
  const [{ anchorId }] = ramp().transfers()
  rewriteTransaction((each) => each.id === anchorId && Object.assign(each, { status: 'expired' }))

  const popup = { location: {}, close: () => Object.assign(popup, { closed: true }) }
  onTestFinished(() => void vi.unstubAllGlobals())
  vi.stubGlobal('window', { open: () => popup, addEventListener() {} })
  vi.stubGlobal('document', {
    createElement: () => ({ style: {}, remove() {} }),
    documentElement: { append() {} },
  })
  await expect(ramp().topUp(stoppedAt('page'))).rejects.toThrow('stopped')
  expect([popup.closed, popup.location.href]).toEqual([
    undefined,
    expect.stringContaining('callback=postMessage'),
  ])
})
