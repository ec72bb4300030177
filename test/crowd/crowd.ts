import { visit } from '../support/forge.ts'

/** Accounts with no XLM at all, as `tollgate channels create` leaves them. */
export const emptyAccounts = ({ sandbox }, length) =>
  Array.from({ length }, () => sandbox.createAccount({ xlm: '0', usdc: false }))

/** A shop with the world's sponsor. `channels` are accounts, or a count to derive. */
export function sponsoredShop(world, { channels = [], ...limits } = {}, options = {}) {
  const signers = Array.isArray(channels) ? channels.map(({ secret }) => secret) : channels
  const sponsor = { signer: world.sponsor.secret, channels: signers, ...limits }
  return world.shop({ sponsor, ...options })
}

/** Buyers who have signed already. Calling one presents its credential, to another shop if given. */
export async function signedBuyers(world, shop, count, payer) {
  const buyers = []
  while (buyers.length < count) {
    const { pay, present } = await visit(world, shop)
    const account = payer ?? world.sandbox.createAccount({ usdc: '1' })
    const credential = await pay('sponsored', { payer: account })
    buyers.push(Object.assign((at = shop) => present(credential, { at }), account))
  }
  return buyers
}

export const rush = (buyers) => Promise.all(buyers.map((buy) => buy()))

export const statusesOf = (responses) => responses.map(({ status }) => status)

export const allServed = (buyers) => buyers.map(() => 200)

/** How many transactions each ledger that had any applied, oldest first. */
export function perLedger({ sandbox }) {
  const counts = new Map()
  for (const { ledger } of sandbox.transactions()) counts.set(ledger, (counts.get(ledger) ?? 0) + 1)
  return [...counts.values()]
}

export const nextLedger = ({ sandbox }) =>
  new Promise((resolve) => {
    const stop = sandbox.onLedger(() => resolve(stop()))
  })

/** Gives a list that every later RPC call is added to. */
export function recordCalls({ sandbox }) {
  const calls = []
  sandbox.onCall((call) => calls.push(call))
  return calls
}
