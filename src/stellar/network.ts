import { Networks } from '@stellar/stellar-sdk/base'
import * as z from 'zod/mini'
import { invalidOption } from '../options.ts'
import { sha256 } from './crypto.ts'

export type NetworkName = 'testnet' | 'pubnet' | 'stellar:testnet' | 'stellar:pubnet'

export type Network = {
  /** The CAIP-2 id. */
  id: 'stellar:testnet' | 'stellar:pubnet'
  passphrase: string
  /** What signatures are bound to. */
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

/** The close time that the charge specification uses to turn a deadline into a ledger. */
const NOMINAL_LEDGER_MS = 5000

export const ledgersIn = (ms: number) => Math.ceil(ms / NOMINAL_LEDGER_MS)

export const networkOption = z.pipe(
  z.enum(['testnet', 'pubnet', 'stellar:testnet', 'stellar:pubnet']),
  z.transform((name) => (name.endsWith('pubnet') ? PUBNET : TESTNET)),
)

export const rpcUrlOption = z.optional(
  z.union([z.string(), z.array(z.string())], 'must be a URL or a list of URLs'),
)

export function rpcUrlsFor(network: Network, given: string | string[] | undefined): string[] {
  const urls = [given ?? network.defaultRpcUrl ?? []].flat()
  if (urls.length === 0) {
    throw invalidOption('rpcUrl', `is required: name an RPC provider for ${network.id}`)
  }
  if (!urls.every((url) => /^https?:\/\//i.test(url) && URL.canParse(url))) {
    throw invalidOption('rpcUrl', 'must start with https:// or http://')
  }
  if (urls.some((url) => new URL(url).username)) {
    throw invalidOption('rpcUrl', 'must not hold a user name and password, which `fetch` refuses')
  }
  return urls
}
