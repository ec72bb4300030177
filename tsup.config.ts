// Builds dist's code. `scripts/declarations.config.ts` builds its declarations.
import { writeFileSync } from 'node:fs'
import { defineConfig } from 'tsup'
import { NOTICES, writePageScript } from './scripts/page-script.ts'
import { usedXdrOnly } from './scripts/used-xdr-only.ts'

// esbuild has each file import every chunk below it, only to fix their order. No chunk has side
// effects, as package.json declares, and users' bundlers warn of each such import.
const BARE_CHUNK_IMPORT = /^import "(\.\.?\/)+chunk-\w+\.js";\n/gm

export const libraryEntries = {
  index: 'src/index.ts',
  hono: 'src/adapters/hono.ts',
  express: 'src/adapters/express/index.ts',
  workers: 'src/adapters/workers/index.ts',
  client: 'src/client/index.ts',
  'charge/server': 'src/adapters/mppx/server.ts',
  'charge/client': 'src/adapters/mppx/client.ts',
  sqlite: 'src/store/sqlite.ts',
  postgres: 'src/store/postgres.ts',
  dashboard: 'src/dashboard/index.ts',
  paywall: 'src/paywall/index.ts',
  signin: 'src/adapters/signin/index.ts',
  anchor: 'src/anchor/index.ts',
  ramp: 'src/ramp/index.ts',
  sandbox: 'src/sandbox/index.ts',
}

export const external = ['cloudflare:workers']

let notices = ''

export default defineConfig({
  entry: { ...libraryEntries, cli: 'src/cli/main.ts' },
  format: 'esm',
  target: 'node20',
  // scripts/check-bundles.ts reads from it which sources went into each chunk.
  metafile: true,
  clean: true,
  removeNodeProtocol: false,
  external,
  esbuildPlugins: [
    usedXdrOnly,
    {
      name: 'page-script',
      setup: (build) =>
        build.onStart(async () => {
          notices = await writePageScript()
        }),
    },
  ],
  onSuccess: async () => writeFileSync(NOTICES, notices),
  plugins: [
    {
      name: 'drop-bare-chunk-imports',
      renderChunk: (code) => ({ code: code.replace(BARE_CHUNK_IMPORT, '') }),
    },
  ],
})
