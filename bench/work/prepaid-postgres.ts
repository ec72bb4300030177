import { startPgBouncer } from '../../test/support/pgbouncer.ts'
import { freshPostgres } from '../../test/support/postgres.ts'
import { openPrepaidMarket, prepareSpends } from '../balances.ts'
import { median } from '../market.ts'
import { startProcess } from '../remote.js'

const DELAY_MS = 2
/** Few enough that two cores are not used up by both gates, Postgres, PgBouncer and the delay. */
const BUYERS_A_GATE = 2
const SPENDS_A_GATE = 400

export async function prepaidPostgres({ report }) {
  const cleanUps = []
  const defer = (cleanUp) => cleanUps.unshift(cleanUp)
  const pooled = await startPgBouncer(await freshPostgres(defer), defer)
  const delay = await startProcess('delay')
  const market = await openPrepaidMarket({ store: await delay.open(pooled, DELAY_MS), gates: 2 })
  const balances = await market.balances(2 * BUYERS_A_GATE)

  async function rateOf(gates) {
    const load = { count: SPENDS_A_GATE, connections: BUYERS_A_GATE }
    const prepared = market.urls
      .slice(0, gates)
      .map((url, gate) => prepareSpends(url, balances.slice(gate * BUYERS_A_GATE), load))
    const start = performance.now()
    await Promise.all(prepared.map((send) => send()))
    return (gates * SPENDS_A_GATE * 1000) / (performance.now() - start)
  }
  await rateOf(2)
  const rates = { 1: [], 2: [] }
  for (const gates of [1, 2, 1, 2, 1, 2]) rates[gates].push(await rateOf(gates))
  await Promise.all([market.close(), delay.stop()])
  for (const cleanUp of cleanUps) await cleanUp()

  const [one, two] = [1, 2].map((gates) => Math.round(median(rates[gates])))
  report({
    work: `Spends a second on Postgres through PgBouncer, ${DELAY_MS} ms away`,
    target: 'Two gates serve 1.6 times what one does',
    measured: `${two} with two gates, ${(two / one).toFixed(2)} times ${one} with one`,
    holds: two >= 1.6 * one,
  })
}
