import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { TransactionBuilder } from '@stellar/stellar-sdk'
import { expect, onTestFinished, test } from 'vitest'
import { freshPostgres } from '../support/postgres.ts'
import { startNode } from '../support/process.ts'
import { openWorld, PRICE, SECRET } from '../support/world.ts'
import { emptyAccounts, recordCalls, signedBuyers } from './crowd.ts'

test('two processes on one Postgres and one pool clash on no sequence and lose no payment', async () => {
  const world = await openWorld({ real: true })
  const { sandbox, sponsor, recipient, directory } = world
  const runsFile = join(directory, 'runs')
  writeFileSync(runsFile, '')
  const channels = emptyAccounts(world, 4).map(({ secret }) => secret)
  const options = {
    network: 'testnet',
    rpcUrl: sandbox.rpcUrl,
    recipient: recipient.address,
    secretKey: SECRET,
    sponsor: { signer: sponsor.secret, channels },
  }
  const SHOP = JSON.stringify({ place: await freshPostgres(onTestFinished), runsFile, options })
  const shops = await Promise.all(
    [0, 1].map(async () => {
      const { printed } = startNode('test/crash/server.ts', { env: { SHOP } })
      const url = `http://127.0.0.1:${Number(await printed(/(?<=port )\d+\n/))}/goods`
      return { url, fetch: (_, init) => fetch(url, init) }
    }),
  )

  const buyers = await signedBuyers(world, shops[0], 16)
  const calls = recordCalls(world)
  const goods = await Promise.all(buyers.map(async (buy, i) => (await buy(shops[i % 2])).text()))

  const runs = readFileSync(runsFile, 'utf8').trim().split('\n')
  expect(goods.sort()).toEqual(runs.map((id) => `goods for ${id}`).sort())
  expect([new Set(runs).size, world.sellerBalance()]).toEqual([16, 16n * PRICE])
  // A payment may be sent again. In a clash, two transactions would share a source and a sequence.
  const sent = calls
    .filter(({ method }) => method === 'sendTransaction')
    .map(({ params }) => TransactionBuilder.fromXdr(params.transaction, sandbox.passphrase))
    .map(({ innerTransaction }) => innerTransaction)
  const slots = new Set(sent.map(({ source, sequence }) => `${source} ${sequence}`))
  expect([slots.size, new Set(sent.map((tx) => tx.toXdr())).size]).toEqual([16, 16])
})
