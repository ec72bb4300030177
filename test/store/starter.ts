import { once } from 'node:events'
import { postgresStore } from '../../src/store/postgres.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { record } from './samples.ts'

// A process that waits for a time to start at, and from then opens one store after another.

const ROUND_MS = 100
const [name, ...places] = process.argv.slice(2)

console.log('loaded')
const start = Number(await once(process.stdin, 'data'))
for (const [round, place] of places.entries()) {
  await new Promise((resolve) =>
    setTimeout(resolve, Math.max(0, start + round * ROUND_MS - Date.now())),
  )
  const store = place.startsWith('postgres') ? postgresStore(place) : sqliteStore(place)
  await record(store.methods, name)
  await store.close()
}
