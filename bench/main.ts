import { mkdtempSync, rmSync } from 'node:fs'
import { availableParallelism, cpus, tmpdir } from 'node:os'
import { join } from 'node:path'
import { anchor } from './work/anchor.ts'
import { fifty, hundred, thousand } from './work/crowds.ts'
import { dashboardPages } from './work/dashboard.ts'
import { fullStore } from './work/full-store.ts'
import { prepaid, prepaidFullStore } from './work/prepaid.ts'
import { prepaidPostgres } from './work/prepaid-postgres.ts'
import { proxy } from './work/proxy.ts'
import { routes } from './work/routes.ts'
import { shared } from './work/shared.ts'
import { unpaid } from './work/unpaid.ts'
import { verify } from './work/verify.ts'
import { x402 } from './work/x402.ts'

// Give names to run only those: npm run bench -- unpaid thousand
// With PROFILE=<folder>, each server writes a CPU profile there.
const ALL = {
  unpaid,
  fifty,
  hundred,
  thousand,
  'full-store': fullStore,
  shared,
  x402,
  prepaid,
  'prepaid-postgres': prepaidPostgres,
  'prepaid-full-store': prepaidFullStore,
  dashboard: dashboardPages,
  verify,
  proxy,
  anchor,
  routes,
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ALL)
if (!names.every((name) => name in ALL)) throw new Error(`Choose from: ${Object.keys(ALL)}`)

function report({ work, target, measured, holds }) {
  const verdict = holds === undefined ? '' : holds ? 'yes' : 'NO'
  console.log(`| ${work} | ${target} | ${measured} | ${verdict} |`)
}

console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}\n`)
console.log('| Work | Target | Measured | Holds |\n| --- | --- | --- | --- |')
const directory = mkdtempSync(join(tmpdir(), 'tollgate-bench-'))
try {
  for (const name of names) await ALL[name]({ directory, report })
} finally {
  rmSync(directory, { recursive: true })
}
