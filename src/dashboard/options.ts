import * as z from 'zod/mini'
import { callback, integer, isLine, isWebUrl, parseOptions } from '../options.ts'

export const MIN_TOKEN_LENGTH = 32
const MAX_TOKEN_LENGTH = 256
const HOUR_MS = 3_600_000

export type ExplorerTarget = {
  /** The CAIP-2 id, such as `stellar:testnet`. */
  network: string
  kind: 'tx' | 'account' | 'contract' | 'ledger'
  id: string
}

export type DashboardOptions = {
  /** What an operator signs in with: 32 to 256 characters, which should be random. */
  token: string | undefined
  /** How long a sign-in lasts, up to 30 days. @default 12 hours */
  signInMs?: number
  /**
   * Gives the address of a block explorer's page. `false` turns the links off.
   * @default stellar.expert, on the public networks
   */
  explorer?: ((target: ExplorerTarget) => string) | false
  /** Where `createRoutesApp` is served, to link to it: an http(s) URL, or a path such as `/routes`. */
  routesUrl?: string | undefined
}

const EXPERT_NETWORKS: Record<string, string> = {
  'stellar:pubnet': 'public',
  'stellar:testnet': 'testnet',
}

function stellarExpert({ network, kind, id }: ExplorerTarget): string | undefined {
  const name = EXPERT_NETWORKS[network]
  return name && `https://stellar.expert/explorer/${name}/${kind}/${encodeURIComponent(id)}`
}

/** Browsers read `//host` and `/\host` as another site, and drop spaces and control characters. */
function isPageAddress(text: unknown): boolean {
  if (!isLine(text, 2000) || /[\s\\]/.test(text)) return false
  return /^\/(?!\/)/.test(text) || isWebUrl(text)
}

const lengths = `must be ${MIN_TOKEN_LENGTH} to ${MAX_TOKEN_LENGTH} characters long. Make one with: openssl rand -hex 32`

const dashboardOptions = z.strictObject({
  token: z
    .string()
    .check(
      z.trim(),
      z.minLength(MIN_TOKEN_LENGTH, lengths),
      z.maxLength(MAX_TOKEN_LENGTH, lengths),
    ),
  signInMs: z._default(integer(1000, 30 * 24 * HOUR_MS), 12 * HOUR_MS),
  explorer: z._default(
    z.union([z.literal(false), callback<typeof stellarExpert>()], 'must be a function, or false'),
    () => stellarExpert,
  ),
  routesUrl: z.optional(
    z.custom<string>(isPageAddress, 'must be an http(s) URL, or a path such as /routes'),
  ),
})

export const readOptions = (options: DashboardOptions) => parseOptions(dashboardOptions, options)
export type DashboardSettings = ReturnType<typeof readOptions>
