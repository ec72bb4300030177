import { Networks } from '@stellar/stellar-sdk/base'
import * as z from 'zod/mini'
import { sha256, toHex } from './crypto.ts'

export type NetworkName = 'testnet' | 'pubnet' | 'stellar:testnet' | 'stellar:pubnet'

/** A public network by its name, or any network by its passphrase. */
export type NetworkOption = NetworkName | { passphrase: string }

export type Network = {
  /** The CAIP-2 id. */
  id: `stellar:${string}`
  passphrase: string
  /** The network id that every signature covers. */
  passphraseHash: Uint8Array
  usdcIssuer: string
  defaultRpcUrl?: string
}

export const TESTNET: Network = {
  id: 'stellar:testnet',
  passphrase: Networks.TESTNET,
  passphraseHash: sha256(Networks.TESTNET),
  usdcIssuer: 'GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5',
  defaultRpcUrl: 'https://soroban-testnet.stellar.org',
}

export const PUBNET: Network = {
  id: 'stellar:pubnet',
  passphrase: Networks.PUBLIC,
  passphraseHash: sha256(Networks.PUBLIC),
  usdcIssuer: 'GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN',
}

/**
 * CAIP-2 names only the two public networks. Any other gets the first 32 hex digits of its
 * passphrase's hash as its id. Payments are stored under that id, so the rule must not change.
 */
export function networkWith(passphrase: string): Network {
  const known = [TESTNET, PUBNET].find((network) => network.passphrase === passphrase)
  if (known) return known
  const passphraseHash = sha256(passphrase)
  const id = `stellar:${toHex(passphraseHash).slice(0, 32)}` as const
  // The sandbox uses the testnet's issuer under any passphrase.
  return { id, passphrase, passphraseHash, usdcIssuer: TESTNET.usdcIssuer }
}

/** A network's id without its namespace, such as `testnet`. */
export const networkName = (id: string) => id.replace('stellar:', '')

/** The time per ledger that the charge specification assumes, to turn a duration into ledgers. */
const NOMINAL_LEDGER_MS = 5000

export const ledgersIn = (ms: number) => Math.ceil(ms / NOMINAL_LEDGER_MS)

export const networkOption = z.pipe(
  z.union(
    [
      z.enum(['testnet', 'pubnet', 'stellar:testnet', 'stellar:pubnet']),
      z.strictObject({ passphrase: z.string().check(z.minLength(1, 'must not be empty')) }),
    ],
    {
      error: ({ input }) =>
        input === undefined ? 'is required' : 'must be one of: testnet, pubnet, { passphrase }',
    },
  ),
  z.transform((given) => {
    if (typeof given !== 'string') return networkWith(given.passphrase)
    return given.endsWith('pubnet') ? PUBNET : TESTNET
  }),
)
