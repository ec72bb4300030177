// Prepaid buyers whose spends are signed beforehand, so that signing does not take the gate's CPU.
// They are written from the wire format alone, and use the client only to pay their deposits.

import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto'
import { createClient } from 'stellar-tollgate/client'
import { answersPerSecond, requestTo } from './load.ts'
import { startProcess } from './remote.js'

const DEPOSIT = 10_000
const sha256 = (text, encoding) => createHash('sha256').update(text).digest(encoding)

/** A sandbox, and gates that take balances, each in a process of its own. */
export async function openPrepaidMarket({ store, gates = 1 }) {
  const ledger = await startProcess('ledger')
  const rpcUrl = await ledger.rpcUrl()
  const [seller] = await ledger.accounts(1)
  const options = {
    rpcUrl,
    store,
    recipient: seller.address,
    refunds: { signer: seller.secret },
    prepaid: { max: `${DEPOSIT}` },
  }
  const shops = await Promise.all(Array.from({ length: gates }, () => startProcess('shop')))
  const urls = await Promise.all(shops.map((shop) => shop.open('tollgate', options)))

  async function clients(count, more) {
    const accounts = await ledger.accounts(count, { usdc: `${DEPOSIT}` })
    const settings = { network: 'testnet', rpcUrl, limits: { perRequest: `${DEPOSIT}` }, ...more }
    return accounts.map(({ secret }) => createClient({ signer: secret, ...settings }))
  }
  const balances = async (count) =>
    Promise.all((await clients(count)).map((client) => openBalance(client, urls[0])))
  const close = () => Promise.all([...shops, ledger].map(({ stop }) => stop()))
  return { shop: shops[0], shops, url: urls[0], urls, clients, balances, close }
}

/** Deposits, and gives a function that signs the balance's next spend. */
async function openBalance(client, url) {
  const header = (await fetch(url)).headers.get('WWW-Authenticate')
  const parameters = [
    ...header
      .split('Payment ')
      .at(-1)
      .matchAll(/(\w+)="([^"]*)"/g),
  ]
  const challenge = Object.fromEntries(parameters.map(([, name, value]) => [name, value]))
  const { amount: most, methodDetails } = JSON.parse(Buffer.from(challenge.request, 'base64url'))
  const { scope } = JSON.parse(Buffer.from(challenge.opaque, 'base64url'))
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  const key = publicKey.export({ format: 'jwk' }).x
  const balance = `bal_${sha256(key, 'hex').slice(0, 20)}`
  const credential = (payload, ...signed) => {
    const message = JSON.stringify([`stellar-tollgate ${payload.action} 1`, ...signed])
    const signature = sign(null, Buffer.from(message), privateKey).toString('base64url')
    const json = JSON.stringify({ challenge, payload: { ...payload, signature } })
    return `Payment ${Buffer.from(json).toString('base64url')}`
  }

  const deposit = { action: 'deposit', key, amount: `${DEPOSIT * 1e7}` }
  const deposited = await client.fetch(url, {
    headers: { Authorization: credential(deposit, balance) },
  })
  if (!deposited.ok) throw new Error(`The deposit failed: ${await deposited.text()}`)

  const [{ gate }, request] = [methodDetails, sha256(`${scope} `, 'base64url')]
  return (target) => {
    const id = Date.now().toString(36).padStart(9, '0') + randomBytes(6).toString('base64url')
    const spend = { action: 'spend', balance, id, gate, request, most }
    const Authorization = credential(spend, gate, balance, id, request, most)
    return requestTo(target, { Authorization, 'Idempotency-Key': id })
  }
}

/** Signs `count` spends in all, and gives the function that sends them and gives their rate. */
export function prepareSpends(url, balances, { count, connections }) {
  const queues = Array.from({ length: connections }, () => [])
  for (let i = 0; i < count; i++) {
    const connection = i % connections
    queues[connection].push(balances[connection % balances.length](url))
  }
  for (const queue of queues) queue.reverse()
  return () => answersPerSecond(url, { status: 200, connections, next: (i) => queues[i].pop() })
}
