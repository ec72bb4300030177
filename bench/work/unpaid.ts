import { join } from 'node:path'
import { Keypair } from '@stellar/stellar-sdk'
import { challengesPerSecond } from '../load.ts'
import { median } from '../market.ts'
import { startProcess } from '../remote.js'

const GUARDS = ['tollgate', 'mppx', 'static']
const ROUNDS = 3

export async function unpaid({ directory, report }) {
  const options = {
    recipient: Keypair.random().publicKey(),
    store: join(directory, 'unpaid.db'),
    rpcUrl: 'http://127.0.0.1:1',
  }
  const servers = []
  for (const guard of GUARDS) {
    const { open, stop } = await startProcess('shop')
    servers.push({ url: await open(guard, options), stop, rates: [] })
  }
  for (const { url } of servers) await challengesPerSecond(url, 2)
  // In turns, so that a slow moment of the machine does not fall on one of them alone.
  for (let round = 0; round < ROUNDS; round++) {
    for (const { url, rates } of servers) rates.push(await challengesPerSecond(url, 3))
  }
  await Promise.all(servers.map(({ stop }) => stop()))

  const [ours, mppx, bare] = servers.map(({ rates }) => Math.round(median(rates)))
  report({
    work: '402s a second',
    target: "4 times mppx's",
    measured: `${ours}, ${(ours / mppx).toFixed(1)} times mppx's ${mppx}; static ${bare}`,
    holds: ours >= 4 * mppx,
  })
}
