import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'stellar-tollgate/client'
import { startProcess } from './remote.js'

const PRICE = 100_000n
const HALF_A_LEDGER_MS = 2500
const SIGNING_AT_ONCE = 20

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

/**
 * A sandbox and sponsoring gates, each in a process of its own. This process is the buyers, who pay
 * by x402 if `x402` is set. With `seller: 'x402'`, x402's own server stands in for the gate.
 */
export async function openMarket({ channels, store, gates = 1, flags, seller = 'tollgate', x402 }) {
  const ledger = await startProcess('ledger')
  const rpcUrl = await ledger.rpcUrl()
  const [{ address: recipient }, sponsor] = await ledger.accounts(2)
  await ledger.openChannels(sponsor.secret, channels)
  const options = {
    rpcUrl,
    recipient,
    store,
    sponsor: { signer: sponsor.secret, channels },
    x402,
  }
  if (seller === 'x402')
    options.signers = (await ledger.accounts(channels)).map(({ secret }) => secret)

  const shops = await Promise.all(Array.from({ length: gates }, () => startProcess('shop', flags)))
  const urls = await Promise.all(shops.map((shop) => shop.open(seller, options)))

  /** Buyers who are new to the gate. Each is a function that buys one response. */
  async function buyers(count, { signedBeforehand }) {
    const clientOf = ({ secret }, fetch) =>
      createClient({ signer: secret, network: 'testnet', rpcUrl, fetch, x402 })
    const accounts = await ledger.accounts(count, { usdc: '1' })
    const ready = []
    for (let from = 0; from < count; from += SIGNING_AT_ONCE) {
      const batch = accounts.slice(from, from + SIGNING_AT_ONCE).map(async (account, i) => {
        const url = urls[(from + i) % gates]
        if (!signedBeforehand) return clientOf(account).fetch.bind(undefined, url)
        const headers = await withhold((fetch) => clientOf(account, fetch).fetch(url), x402)
        return () => fetch(url, { headers })
      })
      ready.push(...(await Promise.all(batch)))
    }
    return ready
  }

  /** Lets `count` buyers in at once, halfway between two ledgers. */
  async function crowd(count, how = { signedBeforehand: true }) {
    const cpuBefore = await shops[0].cpuMs()
    const waiting = await buyers(count, how)
    await ledger.nextLedger()
    await sleep(HALF_A_LEDGER_MS)
    const before = await ledger.standing(recipient)
    const startedAt = Date.now()
    const answers = await Promise.all(waiting.map(timed))
    const endedAt = Date.now()
    const cpuMs = (await shops[0].cpuMs()) - cpuBefore
    const { closes, calls, sellerBalance } = await ledger.standing(recipient)

    // x402's server runs the handler before it settles, so only the transaction gives the ledger.
    const ledgers = x402 && (await ledger.ledgersByHash())
    const served = answers
      .map((answer) => (x402 ? { ...answer, ledger: ledgers.get(answer.transaction) } : answer))
      .filter(({ ledger }) => ledger)
    return {
      served: served.length,
      debits: Number((sellerBalance - before.sellerBalance) / PRICE),
      ledgers: [...closes.values()].filter((at) => at > startedAt && at <= endedAt).length,
      callsEach: (calls - before.calls) / count,
      cpuMsEach: cpuMs / count,
      delaysMs: served.map(({ ledger, at }) => at - closes.get(ledger)),
    }
  }

  /** For figures that a quick refusal would flatter. */
  async function servedCrowd(count) {
    const figures = await crowd(count)
    if (figures.served < count) throw new Error(`Only ${figures.served} of ${count} were served.`)
    return figures
  }

  const close = () => Promise.all([...shops, ledger].map(({ stop }) => stop()))
  return { ledger, shop: shops[0], crowd, servedCrowd, close }
}

/** The headers of the paid request that a client would send. */
async function withhold(buy, x402) {
  const paid = []
  await buy(async (request, init) => {
    if (request.headers.has(x402 ? 'PAYMENT-SIGNATURE' : 'Authorization')) {
      paid.push(request.headers)
      return new Response()
    }
    const response = await fetch(request, init)
    if (!x402) return response
    // The client would prefer MPP's challenge.
    const unpaid = new Response(response.body, response)
    unpaid.headers.delete('WWW-Authenticate')
    return unpaid
  })
  // x402's own client sends no such key, and with one the gate would store each response.
  if (x402) paid[0].delete('Idempotency-Key')
  return paid[0]
}

async function timed(buy) {
  const response = await buy()
  const { ledger } = await response.json()
  const settlement = response.ok && response.headers.get('PAYMENT-RESPONSE')
  const { transaction } = settlement ? JSON.parse(atob(settlement)) : {}
  return { ledger: response.ok && ledger, transaction, at: Date.now() }
}
