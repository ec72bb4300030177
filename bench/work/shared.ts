import { freshPostgres } from '../../test/support/postgres.ts'
import { openMarket } from '../market.ts'

const BUYERS = 300

export async function shared({ report }) {
  const cleanUps = []
  const store = await freshPostgres((cleanUp) => cleanUps.push(cleanUp))
  const market = await openMarket({ channels: 100, store, gates: 2 })
  const { served, debits, ledgers } = await market.crowd(BUYERS)
  const clashes = await market.ledger.clashes()
  await market.close()
  for (const cleanUp of cleanUps) await cleanUp()
  report({
    work: `Two gates on one Postgres, ${BUYERS} buyers, 100 channels`,
    target: 'No sequence clash, no lost payment',
    measured: `${clashes} clashes; ${served} served and ${debits} charged, in ${ledgers} ledgers`,
    holds: clashes === 0 && served === BUYERS && debits === BUYERS,
  })
}
