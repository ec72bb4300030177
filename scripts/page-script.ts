// Bundles the paywall page's script into a module that exports it as text, and collects the licences
// of the packages in it. tsup runs this before it builds, since `src/paywall/` imports that module.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build, type Plugin } from 'esbuild'

const MODULE = 'src/paywall/page-script.js'
export const NOTICES = 'dist/paywall-licenses.txt'

const SDK_IMPORT = /^import \{([^}]*)\} from '@stellar\/stellar-sdk\/base'$/m

/**
 * The SDK re-exports `xdr` as a namespace, from which esbuild can drop nothing. Imported from its own
 * entry point, only the XDR types that the page uses are bundled.
 */
const usedXdrOnly: Plugin = {
  name: 'used-xdr-only',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => ({
      loader: 'ts',
      contents: readFileSync(path, 'utf8').replace(SDK_IMPORT, (line, list: string) => {
        const names = list.split(',').map((name) => name.trim())
        if (!names.includes('xdr')) return line
        const others = names.filter((name) => name && name !== 'xdr')
        return `import * as xdr from '@stellar/stellar-sdk/xdr'; ${line.replace(list, `${others}`)}`
      }),
    }))
  },
}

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
