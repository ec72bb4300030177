import { readFileSync } from 'node:fs'
import type { Plugin } from 'esbuild'

const SDK_IMPORT = /^import \{([^}]*)\} from '@stellar\/stellar-sdk\/base'$/m

/**
 * Rewrites `import { xdr } from '…/base'` as `import * as xdr from '…/xdr'`. Both name the same
 * module of the SDK, but only from the second can a bundler drop the XDR types that are not used.
 */
export const usedXdrOnly: Plugin = {
  name: 'used-xdr-only',
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => ({
      loader: 'ts',
      contents: readFileSync(path, 'utf8').replace(SDK_IMPORT, (line, list: string) => {
        const names = list.split(',').map((name) => name.trim())
        if (!names.includes('xdr')) return line
        const others = names.filter((name) => name && name !== 'xdr' && !name.startsWith('type '))
        // An import that is left with no values would make users' bundlers warn.
        const rest = others.length > 0 ? line.replace(list, `${others}`) : ''
        return `import * as xdr from '@stellar/stellar-sdk/xdr'; ${rest}`
      }),
    }))
  },
}
