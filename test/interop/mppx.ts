import { onTestFinished, vi } from 'vitest'
import * as client from '../../src/adapters/mppx/client.ts'
import * as server from '../../src/adapters/mppx/server.ts'
import { visit } from '../support/forge.ts'
import { openWorld, SECRET } from '../support/world.ts'

/** A world in which mppx, which reads `Date.now`, runs on the virtual clock too. */
export async function openMppxWorld(options) {
  const world = await openWorld(options)
  const { sandbox, clock } = world
  if (clock) {
    const now = vi.spyOn(Date, 'now').mockImplementation(clock.now)
    onTestFinished(() => now.mockRestore())
  }
  const connection = { rpcUrl: sandbox.rpcUrl, clock }
  const rpcFetch = clock && sandbox.fetch

  function serverMethod({ mode, ...overrides } = {}) {
    const method = server.stellar.charge({
      ...connection,
      recipient: world.recipient.address,
      fetch: rpcFetch,
      signer: mode === 'sponsored' ? world.sponsor.secret : undefined,
      ...overrides,
      store: 'store' in overrides ? overrides.store : world.store(),
    })
    onTestFinished(() => (clock ? method.close() : void method.close()))
    return method
  }

  /** Like `world.shop`, on mppx's own server. `price` may be changed while it runs. */
  function mppxShop({ price = { amount: '0.01' }, config, handler, ...options } = {}) {
    const method = serverMethod(options)
    const mppx = server.Mppx.create({ secretKey: SECRET, methods: [method], ...config })
    const shop = { method, mppx, price, url: 'https://shop.test/goods', runs: 0 }
    shop.fetch = async (input, init) => {
      const request = typeof input === 'string' || init ? new Request(input, init) : input
      const result = await mppx.charge(shop.price)(request)
      if (result.status === 402) return result.challenge
      shop.runs++
      return result.withReceipt((await handler?.()) ?? new Response('goods'))
    }
    return shop
  }

  const clientMethod = ({ mode, ...overrides } = {}) =>
    client.stellar.charge({
      ...connection,
      secretKey: world.payer.secret,
      mode: mode === 'push' ? 'push' : 'pull',
      rpcFetch,
      ...overrides,
    })

  /** Like `world.client`, on mppx's own client. */
  const mppxClient = (seller, { config, ...options } = {}) =>
    client.Mppx.create({
      methods: [clientMethod(options)],
      polyfill: false,
      fetch: seller?.fetch,
      ...config,
    })

  return { ...world, serverMethod, mppxShop, clientMethod, mppxClient }
}

/** An mppx shop, and a visit to it. */
export async function open(mode, options) {
  const world = await openMppxWorld()
  const shop = world.mppxShop({ mode, ...options })
  const states = async () => (await shop.method.payments.list()).map(({ state }) => state)
  return { world, shop, states, ...(await visit(world, shop)) }
}
