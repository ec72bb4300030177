// x402's own client, server and facilitator, set up for a sandbox. The benchmark uses them too, so
// this file is JavaScript.
import { Horizon } from '@stellar/stellar-sdk'
import { x402Facilitator } from '@x402/core/facilitator'
import { decodePaymentResponseHeader, wrapFetchWithPayment, x402Client } from '@x402/fetch'
import { paymentMiddleware, x402ResourceServer } from '@x402/hono'
import { createEd25519Signer, USDC_TESTNET_ADDRESS } from '@x402/stellar'
import { ExactStellarScheme as ClientScheme } from '@x402/stellar/exact/client'
import { ExactStellarScheme as FacilitatorScheme } from '@x402/stellar/exact/facilitator'
import { ExactStellarScheme as ServerScheme } from '@x402/stellar/exact/server'

const network = 'stellar:testnet'

/** What x402 is told when it asks Horizon for the time between ledgers, and how often it has. */
export const horizon = { ledgerSeconds: 5, asked: 0 }

// x402 asks a public Horizon, at an address that cannot be set. This answers in its place. The SDK
// here is the one in this folder's node_modules, which is x402's.
Horizon.Server.prototype.ledgers = () => {
  horizon.asked++
  const records = [horizon.ledgerSeconds, 0].map((seconds) => ({
    closed_at: new Date(seconds * 1000).toISOString(),
  }))
  const query = { limit: () => query, order: () => query, call: async () => ({ records }) }
  return query
}

/** x402's paying `fetch`. `rpcUrl` must be `https:`. */
export function theirFetch({ secret, rpcUrl }) {
  const scheme = new ClientScheme(createEd25519Signer(secret, network), { url: rpcUrl })
  const client = new x402Client().register(network, scheme)
  // This version of the Stellar scheme names no default asset, so the client must be told of USDC.
  client.setSpendControls({ allowedAssets: [{ network, asset: USDC_TESTNET_ADDRESS }] })
  return wrapFetchWithPayment(fetch, client)
}

export const settlementIn = ({ headers }) =>
  decodePaymentResponseHeader(headers.get('PAYMENT-RESPONSE'))

/** x402's Hono middleware, which asks 0.01 USDC for every route. Its facilitator is in this process. */
export function theirMiddleware({ recipient, signers, rpcUrl, maxTimeoutSeconds = 120 }) {
  const keys = signers.map((secret) => createEd25519Signer(secret, network))
  const facilitator = new x402Facilitator().register(
    network,
    new FacilitatorScheme(keys, { rpcConfig: { url: rpcUrl } }),
  )
  const server = new x402ResourceServer({
    verify: (payment, offer) => facilitator.verify(payment, offer),
    settle: (payment, offer) => facilitator.settle(payment, offer),
    getSupported: async () => facilitator.getSupported(),
  }).register(network, new ServerScheme())
  const accepts = { scheme: 'exact', network, price: '$0.01', payTo: recipient, maxTimeoutSeconds }
  return paymentMiddleware({ accepts, description: 'Goods' }, server)
}
