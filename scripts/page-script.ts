// Bundles the paywall page's script into a module that exports it as text, and collects the licences
// of the packages in it. tsup runs this before it builds, since `src/paywall/` imports that module.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { usedXdrOnly } from './used-xdr-only.ts'

const MODULE = 'src/paywall/page-script.js'
export const NOTICES = 'dist/paywall-licenses.txt'

/** Writes the module, and gives the text for `NOTICES`. */
export async function writePageScript(): Promise<string> {
  const { outputFiles, metafile } = await build({
    entryPoints: ['src/paywall/browser/main.ts'],
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    target: 'es2022',
    legalComments: 'none',
    plugins: [usedXdrOnly],
    write: false,
    metafile: true,
  })
  const inputs = Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs))
  const folders = inputs.flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  )
  const packages = [...new Set(folders)].sort().map(packageIn)
  const credits = packages.map(({ title }) => title).join(', ')
  const script = `/*! Includes ${credits}. Their licences are in stellar-tollgate's ${NOTICES}. */\n${outputFiles[0]?.text}`
  // A browser would end the inline script early at either, or read it with another hash.
  if (/<\/script|<!--|[\r\0]/i.test(script)) throw new Error('The page script cannot be inlined.')

  const code = `export const PAGE_SCRIPT = ${JSON.stringify(script)}\n`
  if (!existsSync(MODULE) || readFileSync(MODULE, 'utf8') !== code) writeFileSync(MODULE, code)
  return packages.map(({ title, licence }) => `${title}\n\n${licence}`).join('\n\n----\n\n')
}

function packageIn(folder: string) {
  const read = (file: string) => readFileSync(join(folder, file), 'utf8')
  const { name, version, license } = JSON.parse(read('package.json'))
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file))
  const licence = files.map(read).join('\n') || `See https://spdx.org/licenses/${license}.html`
  return { title: `${name} ${version} (${license})`, licence }
}
