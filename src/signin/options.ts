import { StrKey } from '@stellar/stellar-sdk/base'
import * as z from 'zod/mini'
import { integer } from '../options.ts'
import { domainOption } from '../sep/common/domains.ts'

export { homeDomainOption } from '../sep/common/domains.ts'

/** The options of sign-in itself, which `createSignIn` and an anchor both take. */
export type SignInTuning = {
  /**
   * The host at which sign-in is served, which clients compare with the address that they called.
   * On a port, SDF's wallet SDK wants it without the port, and SDF's anchor tests want it with.
   * @default the host's name, without a port
   */
  webAuthDomain?: string | undefined
  /**
   * The wallets' domains that are verified and put in the token, or `'any'`. A `client_domain` that
   * is not listed is ignored.
   * @default []
   */
  clientDomains?: string[] | 'any' | undefined
  /** Refuses a sign-in that names none of `clientDomains`. @default false */
  requireClientDomain?: boolean | undefined
  /**
   * The contract with `web_auth_verify`, which turns on SEP-45 for contract accounts. The signing
   * key's account must then exist on the ledger.
   */
  contractId?: string | undefined
  /** How long a token lasts, from a minute to 30 days. @default 3600000 */
  tokenMs?: number | undefined
  /**
   * Signs tokens with HS256, for another service that must verify them. At least 32 characters.
   * @default derived from the signing key
   */
  jwtSecret?: string | undefined
}

export const signInShape = {
  webAuthDomain: z.optional(domainOption),
  clientDomains: z._default(
    z.union([z.literal('any'), z.array(domainOption)], "must be a list of domains, or 'any'"),
    [],
  ),
  requireClientDomain: z._default(z.boolean(), false),
  contractId: z.optional(
    z.string().check(z.refine((id) => StrKey.isValidContract(id), 'must be a contract id (C…)')),
  ),
  tokenMs: z._default(integer(60_000, 30 * 86_400_000), 3_600_000),
  jwtSecret: z.optional(z.string().check(z.minLength(32, 'must have at least 32 characters'))),
}

/** `SignInTuning` once it has been checked, with its defaults. */
export type SignInSettings = z.output<z.ZodMiniObject<typeof signInShape>>
