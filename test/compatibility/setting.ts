import { createHash } from 'node:crypto'
import { Keypair } from '@stellar/stellar-sdk'

// The accounts, clock and gate options that the fixtures in 0.1.0/ were written with. The tests
// rebuild the ledger from them, so they must not change.

export const START = Date.UTC(2027, 0, 15)
export const LEDGER_MS = 5000
/** About 83 minutes. The flagged payment is older than that. */
export const HISTORY_LEDGERS = 1000

/** Each buyer pays 0.01 USDC once, for the path of its own name. */
// biome-ignore format: a list
export const BUYERS = [
  'flagged', 'expired', 'delivered', 'refunded', 'partly-refunded', 'owed', 'paid', 'uncollected',
  'came-first', 'refused', 'lands-late', 'refund-landed', 'refund-unsent',
  'pull-landed', 'pull-unsent', 'sponsored-landed', 'sponsored-unsent',
]
const STAFF = ['recipient', 'sponsor', 'channel 1', 'channel 2', 'refunds', 'earlier refunds']

export const keyOf = (name) =>
  Keypair.fromRawEd25519Seed(createHash('sha256').update(`fixture ${name}`).digest())
export const addressOf = (name) => keyOf(name).publicKey()
export const secretOf = (name) => keyOf(name).secret()

export function createAccounts(sandbox) {
  for (const name of [...STAFF, ...BUYERS]) {
    sandbox.createAccount({ secret: secretOf(name), usdc: '1' })
  }
}

export const SPONSOR = {
  signer: secretOf('sponsor'),
  channels: [secretOf('channel 1'), secretOf('channel 2')],
}

export const connectionTo = (sandbox, clock) => ({
  network: 'testnet',
  rpcUrl: sandbox.rpcUrl,
  clock,
})

export const GATE = {
  recipient: addressOf('recipient'),
  secretKey: 'the secret of the compatibility fixtures',
  attestor: secretOf('attestor'),
}

export const priceOf = (name) => ({
  amount: '0.01',
  description: `Tomorrow's "${name}", 天気`,
  externalId: `order ${name}`,
  ...(name.endsWith('refunded') && { session: 'job 81' }),
})

/** Sends a transaction to the sandbox's node, and gives the node's status for it. */
export async function send(sandbox, transaction) {
  const call = { jsonrpc: '2.0', id: 1, method: 'sendTransaction', params: { transaction } }
  const response = await sandbox.fetch(sandbox.rpcUrl, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(call),
  })
  return (await response.json()).result.status
}

/** The signed transaction in a saved purchase. */
export const envelopeIn = (saved) => JSON.parse(saved).signed[0].envelope.xdr
