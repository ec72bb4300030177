// The tsup config that writes dist's declarations, after `tsup.config.ts` has written its code.
// Given sources, tsup keeps a TypeScript program in memory for each folder that has an entry point,
// which takes gigabytes. So tsc writes every file's declarations once, and tsup only joins them.
import { execSync } from 'node:child_process'
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { defineConfig } from 'tsup'
import { external, libraryEntries } from '../tsup.config.ts'

const folder = mkdtempSync(join(tmpdir(), 'tollgate-declarations-'))
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))

// `npm run typecheck` checks the types, so this step does not.
const flags = '--noCheck --noEmit false --declaration --emitDeclarationOnly --rootDir .'
execSync(`tsc ${flags} --outDir "${folder}"`, { stdio: 'inherit' })

// tsc leaves out the declaration files that are sources themselves.
for (const path of readdirSync('src', { recursive: true, encoding: 'utf8' })) {
  if (path.endsWith('.d.ts')) cpSync(join('src', path), join(folder, 'src', path))
}

export default defineConfig({
  entry: Object.fromEntries(
    Object.entries(libraryEntries).map(([name, source]) => [
      name,
      join(folder, source.replace(/\.ts$/, '.d.ts')),
    ]),
  ),
  format: 'esm',
  dts: { only: true },
  external,
})
