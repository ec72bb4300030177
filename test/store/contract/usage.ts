import { expect, test } from 'vitest'
import { NOW } from '../samples.ts'

export function usage(fresh) {
  test.each(['token-bucket', 'fixed-window'])(
    'two processes together get no more than a %s allows',
    async (strategy) => {
      const { store, either } = await fresh()
      const call = { name: 'a', rate: { strategy, limit: 5, windowMs: 1000 }, now: NOW }
      const decisions = await Promise.all(
        Array.from({ length: 20 }, (_, i) => either(i).useToken(call)),
      )
      expect(decisions.filter(({ allowed }) => allowed)).toHaveLength(5)
      expect(await store.useToken({ ...call, name: 'b' })).toMatchObject({ remaining: 4 })
      expect(await store.useToken({ ...call, now: NOW + 1000 })).toMatchObject({ remaining: 4 })
    },
  )

  test('two processes together use a name once, until its time is up', async () => {
    const { store, either } = await fresh()
    const call = { name: 'a', now: NOW, until: NOW + 1000 }
    const uses = await Promise.all(Array.from({ length: 10 }, (_, i) => either(i).useOnce(call)))
    expect(uses.filter(Boolean)).toHaveLength(1)
    expect(await store.useOnce({ ...call, now: NOW + 999 })).toBe(false)
    expect(await store.useOnce({ ...call, now: NOW + 1000 })).toBe(true)
  })

  test('tidying deletes a key once it has its whole limit back, however long that takes', async () => {
    const { store, other } = await fresh()
    const rate = { limit: 1, windowMs: 2 ** 31 - 1, burst: 2 }
    for (const name of ['once', 'twice', 'twice']) await store.useToken({ name, rate, now: NOW })
    await store.forgetExpired(NOW + rate.windowMs)
    expect(await other.getUsage('once')).toBeUndefined()
    expect(await other.getUsage('twice')).toEqual({ used: 2 * rate.windowMs, at: NOW })
  })
}
