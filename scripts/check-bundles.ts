// Prints the sizes of the example Worker, the client, the ramp and the paywall page. Fails if any
// holds too much, if a gate loads the anchor, or if a gate or a client loads the ramp.
import { gzipSync } from 'node:zlib'
import { bundle } from './bundle.ts'
import { paywallBytes } from './paywall-size.ts'
import {
  anchorCodeIn,
  BROWSER_SOURCES,
  bundleOfRamp,
  GATE_ENTRIES,
  RAMPLESS_ENTRIES,
  rampCodeIn,
  serverCodeIn,
  sourcesOf,
} from './server-code.ts'

const MAX_WORKER_BYTES = 220_000
const MAX_RAMP_BYTES = 200_000
const MAX_PAGE_BYTES = 150_000

const kb = (bytes: number) => `${(bytes / 1000).toFixed(1)} KB`

function measure(name: string, code: string): number {
  const gzipped = gzipSync(code).length
  console.log(`${name}: ${kb(Buffer.byteLength(code))} minified, ${kb(gzipped)} gzipped`)
  return gzipped
}

function fail(message: string): void {
  console.error(message)
  process.exitCode = 1
}

const client = await bundle('dist/client.js')
measure('Browser client', client.code)
const strays = serverCodeIn(client.inputs)
if (strays.length > 0) fail(`The client's bundle holds server code:\n  ${strays.join('\n  ')}`)

// A bundle for a browser cannot be made if it imports one of Node's modules.
const ramp = await bundle('dist/ramp.js')
if (measure('Browser ramp', ramp.code) >= MAX_RAMP_BYTES) {
  fail(`The ramp's bundle is over ${kb(MAX_RAMP_BYTES)} gzipped.`)
}
const inRamp = serverCodeIn(ramp.inputs, BROWSER_SOURCES.ramp)
if (inRamp.length > 0) fail(`The ramp's bundle holds server code:\n  ${inRamp.join('\n  ')}`)

const wallet = await bundleOfRamp('createRamp', 'browserJournal')
measure('Browser ramp, without the routes app', wallet.code)
if (wallet.hasPages) fail('The ramp holds the pages without the app.')

const worker = await bundle('examples/worker/src/index.ts', {
  conditions: ['workerd', 'worker'],
  external: ['cloudflare:workers'],
})
if (measure('Example Worker', worker.code) > MAX_WORKER_BYTES) {
  fail(`The example Worker is over ${kb(MAX_WORKER_BYTES)} gzipped.`)
}
if (sourcesOf(worker.inputs).some((path) => path.startsWith('src/paywall/'))) {
  fail('The example Worker holds the paywall, which it does not import.')
}

for (const entry of ['index', 'hono', 'express']) {
  const { inputs } = await bundle(`dist/${entry}.js`, { platform: 'node' })
  const signIn = sourcesOf(inputs).find((path) => /^src\/((adapters\/)?signin|sep)\//.test(path))
  if (signIn) fail(`dist/${entry}.js loads ${signIn}, which a gate does not need.`)
}

for (const entry of GATE_ENTRIES) {
  const loaded = await anchorCodeIn(entry)
  if (loaded.length > 0) fail(`dist/${entry}.js loads the anchor's code:\n  ${loaded.join('\n  ')}`)
}

for (const entry of RAMPLESS_ENTRIES) {
  const loaded = await rampCodeIn(entry)
  if (loaded.length > 0) fail(`dist/${entry}.js loads the ramp's code:\n  ${loaded.join('\n  ')}`)
}

const pageBytes = await paywallBytes()
console.log(`Paywall page, with the largest logo: ${kb(pageBytes)} gzipped`)
if (pageBytes >= MAX_PAGE_BYTES) fail(`The paywall page is over ${kb(MAX_PAGE_BYTES)} gzipped.`)
