import { readFileSync } from 'node:fs'
import type { Plugin } from 'esbuild'

const SDK_IMPORT = /^import \{([^}]*)\} from '@stellar\/stellar-sdk\/base'$/m

/**
 * The SDK re-exports `xdr` as a namespace, from which esbuild can drop nothing. This imports it from
 * its own entry point, so that our page's bundle and users' bundles hold only the types they use.
 */
export const usedXdrOnly: Plugin = {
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
