import { resolve } from 'node:path'
import { type BuildOptions, build, type Plugin } from 'esbuild'

export const ROOT = resolve(import.meta.dirname, '..')

/** An example with a package.json of its own would otherwise look for an installed copy. */
const builtPackage: Plugin = {
  name: 'built-package',
  setup(bundler) {
    bundler.onResolve({ filter: /^stellar-tollgate($|\/)/ }, ({ path, kind, resolveDir }) =>
      resolveDir === ROOT ? undefined : bundler.resolve(path, { kind, resolveDir: ROOT }),
    )
  },
}

/** Bundles one file as an app would, minified and on the built package. */
export async function bundle(entry: string, options: BuildOptions = {}) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: [entry],
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    target: 'es2022',
    plugins: [builtPackage],
    // Chunks name each other just to fix their order, and dropping those imports is right.
    logOverride: { 'ignored-bare-import': 'silent' },
    ...options,
    write: false,
    metafile: true,
  })
  const inputs = Object.values(metafile.outputs).flatMap((output) => Object.keys(output.inputs))
  return { code: outputFiles.map(({ text }) => text).join(''), inputs }
}
