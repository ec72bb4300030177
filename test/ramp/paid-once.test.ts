import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { failure, openStage, units } from './stage.ts'

function expectPaidOnce({ balance, paidOut }, account = undefined) {
  expect([balance(account), paidOut()]).toEqual([units('5'), ['4.95 USD']])
}

/** Aborts a call as its first transaction reaches the node. */
function abortOnSending({ sandbox }) {
  const stop = new AbortController()
  sandbox.onCall(({ method }) => method === 'sendTransaction' && stop.abort(new Error('stopped')))
  return stop.signal
}

test.each(['priced', 'opened', 'paying', 'paid'])(
  'a call that is aborted at %s is repeated',
  async (type) => {
    const stage = await openStage()
    await expect(stage.ramp().cashOut(stage.stoppedAt(type))).rejects.toThrow('stopped')
    await stage.ramp().cashOut(stage.order())
    expectPaidOnce(stage)
    expect(stage.ramp().transfers()).toHaveLength(1)
  },
)

describe.each(['key', 'contract'])('the payment of a %s', (kind) => {
  async function open() {
    const stage = await openStage()
    const signer = kind === 'contract' ? stage.contractSigner() : undefined
    const options = signer && { signer, sponsor: stage.sponsor.secret }
    return { ...stage, signer, cashOut: (more) => stage.ramp(options).cashOut(stage.order(more)) }
  }

  test.each(['lands', 'is dropped and expires'])('%s while the program is down', async (fate) => {
    const stage = await open()
    await expect(stage.cashOut({ signal: abortOnSending(stage) })).rejects.toThrow('stopped')
    if (fate !== 'lands') {
      stage.sandbox.dropQueued()
      stage.clock.skip(310_000)
      stage.sandbox.closeLedger(62)
    }
    await stage.clock.sleep(5000)
    expect(stage.balance(stage.signer)).toBe(units(fate === 'lands' ? '5' : '10'))
    expect((await stage.cashOut()).hash).toMatch(/^[\da-f]{64}$/)
    expectPaidOnce(stage, stage.signer)
  })

  test.each(['request', 'reply'])('survives each lost RPC %s', async (drop) => {
    const stage = await open()
    stage.sandbox.inject({ method: 'sendTransaction', drop, times: 4 })
    await stage.cashOut()
    expectPaidOnce(stage, stage.signer)
  })
})

test('a payment that the node has forgotten is not made again', async () => {
  const stage = await openStage({}, { historyLedgers: 6 })
  const { ramp, order, clock, rewriteTransaction } = stage
  await expect(ramp().cashOut(order({ signal: abortOnSending(stage) }))).rejects.toThrow('stopped')
  await clock.sleep(10_000)
  stage.sandbox.closeLedger(10)
  const restore = rewriteTransaction((each) =>
    Object.assign(each, { status: 'pending_user_transfer_start' }),
  )
  await expect(ramp().cashOut(order())).rejects.toMatchObject(
    failure('payment-unknown', /archive/, 'open'),
  )
  restore()
  expect(await ramp().cashOut(order())).toMatchObject({ state: 'completed', hash: null })
  expectPaidOnce(stage)
})

test('an anchor that goes on asking is not paid again', async () => {
  const stage = await openStage()
  stage.rewriteTransaction((each) => Object.assign(each, { status: 'pending_user_transfer_start' }))
  for (const _ of [1, 2]) {
    await expect(stage.ramp().cashOut(stage.order({ waitMs: 12_000 }))).rejects.toMatchObject(
      failure('still-pending'),
    )
  }
  expectPaidOnce(stage)
})

test.each([
  ['the signed payment', (record) => record.payment, '10'],
  ['that the payment landed', (record) => record.hash, '5'],
  ['the end', (record) => record.state === 'completed', '5'],
])('a journal that cannot record %s', async (_, isRefused, left) => {
  const stage = await openStage()
  const file = sqliteJournal(join(stage.directory, 'ramp.db'))
  onTestFinished(() => file.close())
  const journal = {
    atomically: (work) => file.atomically(work),
    tryLock: (name) => file.tryLock(name),
    table(name) {
      const table = file.table(name)
      const set = (key, value) => {
        if (isRefused(value)) throw new Error('The disk is full.')
        table.set(key, value)
      }
      return { ...table, set }
    },
  }
  await expect(stage.ramp({ journal }).cashOut(stage.order())).rejects.toThrow('disk is full')
  await stage.clock.sleep(10_000)
  expect(stage.balance()).toBe(units(left))
  await stage.ramp().cashOut(stage.order())
  expectPaidOnce(stage)
})

test.each([{}, { id: 'rent' }])(
  'of two processes that make the call %o at once, one pays',
  async (options) => {
    const stage = await openStage()
    const calls = [1, 2].map(() => stage.ramp().cashOut(stage.order(options)))
    const ends = await Promise.all(
      calls.map((call) =>
        call.then(
          ({ state }) => state,
          ({ code }) => code,
        ),
      ),
    )
    expect(ends.sort()).toEqual(['completed', 'under-way'])
    expectPaidOnce(stage)
  },
)

test('calls with their own ids each pay once, and an id gives its result again', async () => {
  const { ramp, order, balance } = await openStage()
  const cashOut = (id, amount = '2') => ramp().cashOut(order({ id, amount }))
  const [first] = await Promise.all([cashOut('a'), cashOut('b')])
  expect(await cashOut('a')).toEqual(first)
  await expect(cashOut('a', '3')).rejects.toThrow(/id.*another transfer/)
  expect(balance()).toBe(units('6'))
})

test.each([{}, { id: 'rent' }])(
  'a repeat of %o keeps to its own, stricter limit',
  async (options) => {
    const { ramp, order, stoppedAt, sentBy } = await openStage()
    await expect(ramp().cashOut(stoppedAt('opened', options))).rejects.toThrow('stopped')
    await expect(ramp().cashOut(order({ ...options, minReceived: '5' }))).rejects.toMatchObject(
      failure('over-limit'),
    )
    expect(sentBy()).toEqual([])
  },
)

test('a repeat replaces an unpaid transfer that has expired, and not one of another memo', async () => {
  const stage = await openStage()
  const { ramp, order, stoppedAt } = stage
  for (const memo of ['1', '2'])
    await expect(ramp({ memo }).cashOut(stoppedAt('opened'))).rejects.toThrow('stopped')
  const [{ anchorId }] = ramp().transfers()
  stage.rewriteTransaction(
    (each) => each.id === anchorId && Object.assign(each, { status: 'expired' }),
  )
  await ramp({ memo: '2' }).cashOut(order())
  expect(
    ramp()
      .transfers()
      .map(({ state }) => state),
  ).toEqual(['completed', 'cancelled', 'open'])
  expectPaidOnce(stage)
})

describe.each([
  ['an object', (fields) => fields],
  ['a function', (fields) => () => fields],
])('a call with other bank details in %s', (form, kycOf) => {
  async function open() {
    const stage = await openStage({
      customers: {
        fields: ({ type }) => (type === 'sep31-receiver' ? ['bank_account_number'] : []),
      },
    })
    stage.rewrite(/sep6\/info/, ({ withdraw }) => {
      withdraw.USDC.types = { bank_account: { fields: { dest: { description: 'Account' } } } }
    })
    return {
      ...stage,
      to: (number) => ({ kyc: kycOf({ dest: number, bank_account_number: number }) }),
    }
  }

  test.each(['cashOut', 'send'])('does not pay the earlier, unpaid %s', async (call) => {
    const stage = await open()
    await expect(stage.ramp()[call](stage.stoppedAt('opened', stage.to('111')))).rejects.toThrow(
      'stopped',
    )
    const [earlier] = stage.ramp().transfers()
    const { anchorId } = await stage.ramp()[call](stage.order(stage.to('222')))
    expect(anchorId).not.toBe(earlier.anchorId)
    // Only a remittance that is known to be to someone else is left to be resumed.
    const isKept = call === 'send' && form === 'an object'
    expect(stage.ramp().transfers()[1].state).toBe(isKept ? 'open' : 'cancelled')
    expectPaidOnce(stage)
  })

  test.each(['cashOut', 'send'])('is refused if it may repeat a running %s', async (call) => {
    const stage = await open()
    const start = (more) => stage.ramp()[call](stage.order({ ...stage.to('111'), ...more }))
    let repeat = null
    async function approve() {
      repeat ??= await start().catch((error) => error)
      return true
    }
    await start({ approve })
    expect(repeat).toMatchObject(failure('under-way', /is running/))
    expectPaidOnce(stage)
  })

  test.each(['cashOut', 'send'])('neither repeats nor passes for a paid %s', async (call) => {
    const stage = await open()
    await expect(stage.ramp()[call](stage.stoppedAt('paid', stage.to('111')))).rejects.toThrow(
      'stopped',
    )
    const error = await stage
      .ramp()
      [call](stage.order(stage.to('222')))
      .catch((error) => error)
    expect(error).toMatchObject(failure('under-way', /has been paid.*`id`/))
    await stage.ramp().resume(error.transfer.id)
    expectPaidOnce(stage)
  })
})

test('a paid transfer that the anchor stops stays open until it is abandoned', async () => {
  const { ramp, order, rewriteTransaction, balance } = await openStage()
  rewriteTransaction(
    (each) => each.status === 'completed' && Object.assign(each, { status: 'error' }),
  )
  for (const _ of [1, 2]) {
    await expect(ramp().cashOut(order())).rejects.toMatchObject(
      failure('anchor-stopped', /It was paid in/, 'open'),
    )
  }
  const { id, state } = ramp().abandon(ramp().transfers()[0].id)
  await expect(ramp().resume(id)).rejects.toThrow('abandoned')
  expect([state, balance()]).toEqual(['abandoned', units('5')])
})

test('a transfer waits out an outage that outlasts its stellar.toml', async () => {
  const stage = await openStage()
  function down() {
    stage.clock.skip(600_000)
    stage.clock.after(
      10_000,
      stage.front(/./, () => new Response('', { status: 503 })),
    )
  }
  await stage.ramp().cashOut(stage.order({ onProgress: ({ type }) => type === 'paid' && down() }))
  expectPaidOnce(stage)
})
