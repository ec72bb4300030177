import { join } from 'node:path'
import { Keypair } from '@stellar/stellar-sdk'
import { median, openMarket } from '../market.ts'

const servedWithin = ({ served, debits, ledgers }, count, most) => ({
  measured: `${served} served and ${debits} charged, in ${ledgers} ledger${ledgers === 1 ? '' : 's'}`,
  holds: served === count && debits === count && ledgers <= most,
})

export async function fifty({ directory, report }) {
  const market = await openMarket({ channels: 50, store: join(directory, 'fifty.db') })
  const first = await market.crowd(50, { signedBeforehand: false })
  report({
    work: '50 buyers at once, 50 channels',
    target: 'All served within 2 ledgers',
    ...servedWithin(first, 50, 2),
  })

  const delays = { 1: [], 50: [] }
  for (const count of [50, 1, 1, 50, 1, 1, 50, 1]) {
    delays[count].push(...(await market.servedCrowd(count)).delaysMs)
  }
  await market.close()
  const [alone, crowded] = [median(delays[1]), median(delays[50])]
  report({
    work: 'Ledger close to response, median',
    target: '150 ms',
    measured: `${alone} ms for a lone buyer, ${crowded} ms in a crowd of 50`,
    holds: Math.max(alone, crowded) <= 150,
  })
}

export async function hundred({ directory, report }) {
  const market = await openMarket({ channels: 100, store: join(directory, 'hundred.db') })
  const { callsEach, served } = await market.crowd(100)
  await market.close()
  report({
    work: 'RPC calls per payment in a crowd of 100',
    target: '2.5',
    measured: callsEach.toFixed(2),
    holds: served === 100 && callsEach <= 2.5,
  })
}

async function thousandAtOnce({ directory, report }, flags) {
  const store = join(directory, `thousand-${flags.length}.db`)
  const market = await openMarket({ channels: 500, store, flags })
  const cold = await market.crowd(1000)
  const peakMb = Math.round(await market.shop.peakMb())
  const { measured, holds } = servedWithin(cold, 1000, 4)
  report({
    work: ['1,000 buyers at once, 500 channels', ...flags].join(', '),
    target: 'All served within 4 ledgers, under 300 MB',
    measured: `${measured}; ${peakMb} MB`,
    holds: holds && peakMb < 300,
  })
  return { market, cold }
}

export async function thousand(run) {
  // Given the memory, Node 24 lets V8's young generation grow to 128 MB. Node 20 stops it at 32.
  await (await thousandAtOnce(run, ['--max-semi-space-size=16'])).market.close()

  const { market, cold } = await thousandAtOnce(run, [])
  const warm = []
  for (let round = 0; round < 3; round++) {
    warm.push((await market.servedCrowd(1000)).cpuMsEach / verifyMs())
  }
  await market.close()
  const unitMs = verifyMs()
  run.report({
    work: "Gate's CPU per sponsored payment",
    target: '4 calls of Keypair.verify',
    measured: `${median(warm).toFixed(1)} calls of ${unitMs.toFixed(2)} ms; ${(cold.cpuMsEach / unitMs).toFixed(1)} in a new process`,
    holds: median(warm) <= 4,
  })
}

/** The CPU time of one signature check in the Stellar SDK, once it is warm. */
function verifyMs() {
  const [key, data] = [Keypair.random(), Buffer.alloc(32)]
  const signature = key.sign(data)
  const time = (calls) => {
    const start = process.cpuUsage()
    for (let call = 0; call < calls; call++) key.verify(data, signature)
    const { user, system } = process.cpuUsage(start)
    return (user + system) / 1000 / calls
  }
  time(200)
  return time(500)
}
