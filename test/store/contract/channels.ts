import { expect, test } from 'vitest'
import { change, lease, MINUTE, NOW, range, record } from '../samples.ts'

const addressesOf = (leases) => leases.map(({ address }) => address)
const LAPSED = { now: NOW + MINUTE, until: NOW + 2 * MINUTE }

export function channels(fresh) {
  test('leases free channels in order of preference', async () => {
    const { store, other } = await fresh()
    const request = { addresses: ['c', 'a', 'b'], count: 2 }
    expect(await lease(store, 'first', request)).toEqual([
      { address: 'c', ticket: 'first', sequence: '0' },
      { address: 'a', ticket: 'first', sequence: '0' },
    ])
    expect(addressesOf(await lease(other, 'second', request))).toEqual(['b'])
    expect(await lease(other, 'third', request)).toEqual([])
    expect((await other.heldChannels(NOW)).sort()).toEqual(['a', 'b', 'c'])
  })

  test('no channel has two holders, however many ask over two connections', async () => {
    const { either } = await fresh()
    const addresses = [...'abcdefg']
    const leases = await Promise.all(
      range(20).map((i) => lease(either(i), `ticket ${i}`, { addresses, count: 2 })),
    )
    expect(addressesOf(leases.flat()).sort()).toEqual(addresses)
  })

  test('a ticket lapses, and its holder can then neither use nor free the channel', async () => {
    const { store, other } = await fresh()
    const payment = await record(store, 'p')
    const [holdChannel] = await lease(store, 'slow')
    expect(await lease(other, 'early', { now: NOW + MINUTE - 1 })).toEqual([])
    expect(await lease(other, 'next', LAPSED)).toHaveLength(1)

    expect((await store.changePayment(change(payment, {}, { holdChannel }))).is).toBe(
      'channel-lost',
    )
    await store.releaseChannel({ address: 'one', holder: 'slow' })
    expect(await store.heldChannels(LAPSED.now)).toEqual(['one'])
  })

  test('a payment holds its channel until it lets go, and leaves its sequence number', async () => {
    const { store, other } = await fresh()
    const [holdChannel] = await lease(store, 'ticket')
    const { payment } = await store.changePayment(
      change(await record(store, 'p'), {}, { holdChannel }),
    )
    expect(await lease(other, 'next', { now: NOW + 1e6 * MINUTE })).toEqual([])

    const sequence = `${2n ** 63n - 1n}`
    const releaseChannel = { address: 'one', holder: 'p', usedSequence: sequence }
    await other.changePayment(change(payment, { state: 'paid' }, { releaseChannel }))
    expect(await lease(store, 'next')).toMatchObject([{ sequence }])
    await store.releaseChannel({ address: 'one', holder: 'next' })
    expect(await lease(store, 'last')).toMatchObject([{ sequence }])
  })
}
