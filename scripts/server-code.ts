import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Metafile } from 'esbuild'
import { bundle, ROOT } from './bundle.ts'

/** What is allowed is listed, so that a new folder counts as the server's until it is added. */
const CLIENT_SOURCE =
  /^src\/((client|protocol|stellar|traffic)\/|(emitter|errors|options|store\/journal\/option|audit\/(attestation|payment-attestation|spend|statement|errors))\.ts$)/
/** The ramp plans and signs a payment as a payout does, without the queue or the store, and signs a proof as an attestor does. */
const RAMP_SOURCE =
  /^src\/((ramp|sep|signin\/wallet|stellar|traffic)\/|(csv|emitter|errors|options|theme|audit\/statement|protocol\/charge|payouts\/(batch|(classic-|contract-)?plan|reservations|signing)|store\/journal\/(option|browser-journal))\.ts$)/
const SERVER_PACKAGE =
  /node_modules\/(hono|@hono|express|pg|libsql|commander|dotenv|mppx\/dist\/(server|middlewares))\//
const HONO = /node_modules\/hono\//

/** What a bundle for a browser may hold of our sources, and of the server's packages. */
type Allowed = { sources: RegExp; packages?: RegExp }
export const BROWSER_SOURCES = {
  client: { sources: CLIENT_SOURCE },
  // `createRoutesApp` is a Hono app.
  ramp: { sources: RAMP_SOURCE, packages: HONO },
}

/** Our source files among a bundle's inputs. A built chunk stands for every source in it. */
export function sourcesOf(inputs: string[]): string[] {
  const built: Metafile = JSON.parse(readFileSync(join(ROOT, 'dist/metafile-esm.json'), 'utf8'))
  const sources = inputs
    .filter((path) => path.startsWith('dist/'))
    .flatMap((path) => {
      const chunk = built.outputs[path]
      if (!chunk) throw new Error(`${path} is not from the latest build.`)
      return Object.keys(chunk.inputs)
    })
  if (sources.length === 0) throw new Error('The bundle holds nothing of the built package.')
  return sources
}

/** The server's files among a bundle's inputs. */
export function serverCodeIn(
  inputs: string[],
  allowed: Allowed = BROWSER_SOURCES.client,
): string[] {
  return [
    ...sourcesOf(inputs).filter((path) => !allowed.sources.test(path)),
    ...inputs.filter((path) => SERVER_PACKAGE.test(path) && !allowed.packages?.test(path)),
  ]
}

const ANCHOR_SOURCE = /^src\/(anchor|signin|sep|store\/anchor)\//

/** The entry points that a program which only gates routes may import. */
// biome-ignore format: a list
export const GATE_ENTRIES = [
  'index', 'hono', 'express', 'workers', 'charge/server', 'sqlite', 'postgres', 'dashboard', 'paywall',
]

/** The source files that importing an entry point loads, unbundled. */
async function loadedBy(entry: string): Promise<string[]> {
  const { inputs } = await bundle(`dist/${entry}.js`, {
    packages: 'external',
    platform: 'node',
    treeShaking: false,
    ignoreAnnotations: true,
  })
  return sourcesOf(inputs)
}

/** The anchor's and sign-in's files among those that an entry point loads. */
export const anchorCodeIn = async (entry: string) =>
  (await loadedBy(entry)).filter((path) => ANCHOR_SOURCE.test(path))

/** The entry points that a program which only sells or buys may import. */
export const RAMPLESS_ENTRIES = [...GATE_ENTRIES, 'client', 'charge/client']

/** The ramp's files among those that an entry point loads. */
export const rampCodeIn = async (entry: string) =>
  (await loadedBy(entry)).filter((path) => path.startsWith('src/ramp/'))

/** Bundles a program that imports some names of the ramp, and says if it holds the routes app's pages. */
export async function bundleOfRamp(...names: string[]) {
  const { code } = await bundle('', {
    entryPoints: [],
    stdin: { contents: `export { ${names} } from './dist/ramp.js'`, resolveDir: ROOT },
  })
  return {
    code,
    hasPages: /<!doctype|prefers-color-scheme/.test(code),
  }
}
