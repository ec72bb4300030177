import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { change, NOW, record } from '../samples.ts'

const responseOf = (body) => ({ status: 200, headers: [['x-name', 'é "\\']], body })

const keep = (store, payment, response, expiresAt) =>
  store.changePayment(change(payment, { state: 'delivered' }, { keep: { response, expiresAt } }))

export function responses(fresh) {
  test('a response of 1 MiB is given back until it expires, and is never replaced', async () => {
    const { store, other } = await fresh()
    const response = responseOf(randomBytes(1024 * 1024).toString('base64'))
    const { payment } = await keep(store, await record(store, 'p'), response, NOW + 1)
    await keep(store, payment, responseOf('second'), NOW + 9)
    expect(await other.getResponse({ payment: 'p', now: NOW })).toEqual(response)
    expect(await other.getResponse({ payment: 'p', now: NOW + 1 })).toBeUndefined()
    expect(await other.getResponse({ payment: 'another', now: NOW })).toBeUndefined()
  })

  test('tidying deletes expired responses, and leaves their payments and claims', async () => {
    const { store } = await fresh()
    await keep(store, await record(store, 'old', { claims: ['claim'] }), responseOf('old'), NOW)
    await keep(store, await record(store, 'new'), responseOf('new'), NOW + 1)
    // Asked as of an earlier time, so that only deletion can hide it.
    const bodyOf = async (payment) => (await store.getResponse({ payment, now: 0 }))?.body
    expect(await bodyOf('old')).toBe('old')
    await store.forgetExpired(NOW)
    expect([await bodyOf('old'), await bodyOf('new')]).toEqual([undefined, 'new'])
    expect(await store.claimHolder('claim')).toMatchObject({ id: 'old', state: 'delivered' })
  })
}
