import { createClient, receiptOf, TollgateError } from '../../src/client/index.ts'
import { visit } from '../support/forge.ts'

const MODES = ['pull', 'sponsored', 'sponsored', 'push']
/** What each buyer starts with, in USDC. */
export const FUNDS = '100'

const hangUp = (response) => response.body?.cancel().catch(() => {})
export const isLost = (error) =>
  error instanceof TypeError && /lost$|^connection/.test(error.message)

export const settingsFor = ({ sandbox }, account, mode) => ({
  signer: account.secret,
  network: 'testnet',
  rpcUrl: sandbox.rpcUrl,
  mode: mode === 'push' ? 'push' : 'pull',
  // The mixes are harsher than any day on a real network.
  resendMs: 30 * 60_000,
  retry: { attempts: 12 },
})

/** A load balancer that loses requests and responses, and now and then sends a request twice. */
export function balancer(sim, sponsored) {
  const { random, servers } = sim
  const pool = servers.filter((server) => server.sponsored === sponsored)
  return async (input, init) => {
    const request = new Request(input, init)
    if (random.chance(0.03)) throw new TypeError('request lost')
    if (random.chance(0.1))
      random
        .pick(pool)
        .fetch(request.clone())
        .then(hangUp, () => {})
    const response = await random.pick(pool).fetch(request)
    if (!random.chance(0.06)) return response
    void hangUp(response)
    throw new TypeError('response lost')
  }
}

/** Tries to be served again for a transfer that has been served. */
async function cheat(sim, account, url, response) {
  const shop = { url, fetch: balancer(sim, false) }
  const { push, present } = await visit({ ...sim, payer: account }, shop)
  await present(push(receiptOf(response).reference))
  sim.count('cheats')
}

/** One account buys, one thing after another, until there is nothing left to buy. */
export async function runBuyer(sim, account) {
  const { sandbox, clock, random } = sim
  const mode = random.pick(MODES)
  const client = createClient({
    ...settingsFor(sim, account, mode),
    rpcFetch: sandbox.fetch,
    fetch: balancer(sim, mode === 'sponsored'),
    clock,
  })

  while (sim.purchases.length < sim.size) {
    const purchase = { account, mode, left: false, received: false }
    const url = `https://shop.test/${sim.purchases.push(purchase) - 1}`
    await clock.sleep(random.between(0, 20_000))
    const leaving = new AbortController()
    // No gate can know of a push that its buyer never presents.
    if (mode !== 'push' && random.chance(0.08)) {
      clock.after(random.between(0, 6000), () => leaving.abort())
    }
    try {
      const response = await client.fetch(url, { signal: leaving.signal })
      purchase.received = response.ok && (await response.text()) === 'goods'
      purchase.outcome = response.ok ? 'served' : `${response.status} ${await response.text()}`
      if (purchase.received && random.chance(0.1))
        await cheat(sim, account, url, response).catch(() => {})
    } catch (error) {
      purchase.left = leaving.signal.aborted
      purchase.outcome = `${error}`
      if (!(purchase.left || isLost(error) || error instanceof TollgateError)) throw error
    }
  }
}
