// The published vectors, sent to a real gate by a buyer that shares no prepaid code with ours.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { Keypair } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { openWorld } from '../support/world.ts'
import { decode, encode, units } from './shop.ts'

const vectors = JSON.parse(
  readFileSync(new URL('../../docs/reference/prepaid-vectors.json', import.meta.url)),
)
const sha256 = (text, encoding) => createHash('sha256').update(text).digest(encoding)

function lastChallengeIn({ headers }) {
  const text = headers.get('WWW-Authenticate').split('Payment ').at(-1)
  return Object.fromEntries([...text.matchAll(/(\w+)="([^"]*)"/g)].map((match) => match.slice(1)))
}

test('the vectors follow from their seed as the format says', () => {
  const { seed, key, balance, deposit, spends, close } = vectors
  const keypair = Keypair.fromRawEd25519Seed(Buffer.from(seed, 'hex'))
  expect(Buffer.from(keypair.rawPublicKey()).toString('base64url')).toBe(key)
  expect(`bal_${sha256(key, 'hex').slice(0, 20)}`).toBe(balance)
  for (const { message, payload } of [deposit, ...spends, close]) {
    const { action, gate, id, request, most, signature } = payload
    const fields = action === 'spend' ? [gate, balance, id, request, most] : [balance]
    expect(JSON.stringify([`stellar-tollgate ${action} 1`, ...fields])).toBe(message)
    expect(Buffer.from(keypair.sign(Buffer.from(message))).toString('base64url')).toBe(signature)
  }
  for (const { scope, digest, payload } of spends) {
    expect(sha256(`${scope} ${digest ?? ''}`, 'base64url')).toBe(payload.request)
  }
})

test('a gate takes the deposit, the spends and the close of the vectors', async () => {
  const world = await openWorld()
  const secret = Keypair.fromRawEd25519Seed(Buffer.alloc(32, 7)).secret()
  const { address: recipient } = world.sandbox.createAccount({ secret })
  const shop = world.shop({ recipient, refunds: { signer: secret }, prepaid: {} })
  const challenge = lastChallengeIn(await shop.fetch(shop.url))
  expect([challenge.intent, decode(challenge.request)]).toMatchObject([
    'prepaid',
    {
      amount: '100000',
      recipient,
      methodDetails: {
        network: 'stellar:testnet',
        gate: vectors.spends[0].payload.gate,
        minDeposit: '1000000',
        maxBalance: '500000000',
        idleMs: 86_400_000,
      },
    },
  ])
  const signed = ({ payload }) => ({
    headers: { Authorization: `Payment ${encode({ challenge, payload })}` },
  })

  const charge = lastChallengeIn(await shop.fetch(shop.url, signed(vectors.deposit)))
  expect([charge.intent, decode(charge.opaque).scope]).toEqual(['charge', vectors.deposit.scope])
  const deposited = await world.client(shop).fetch(shop.url, signed(vectors.deposit))
  expect(await deposited.json()).toMatchObject({ balance: vectors.balance, deposited: '10000000' })

  for (const spend of vectors.spends) {
    const { method, target, body, scope, digest, payload } = spend
    const url = `https://shop.test${target}`
    const offered = lastChallengeIn(await shop.fetch(url, { method, body }))
    expect([decode(offered.opaque).scope, offered.digest ?? null]).toEqual([scope, digest])
    const { headers } = await shop.fetch(url, { method, body, ...signed(spend) })
    expect(decode(headers.get('Payment-Receipt'))).toMatchObject({
      reference: payload.id,
      balance: vectors.balance,
      amount: '100000',
      final: true,
    })
  }

  const closed = await shop.fetch(shop.url, signed(vectors.close))
  expect(decode(closed.headers.get('Prepaid-Status'))).toEqual({
    ...{
      balance: vectors.balance,
      state: 'closed',
      transaction: world.sandbox.transactions().at(-1).hash,
    },
    ...{ deposited: '10000000', spent: '200000', held: '0', returned: '9800000' },
  })
  expect([shop.runs.length, world.sandbox.balance(world.payer.address)]).toEqual([2, units('9.98')])
})
