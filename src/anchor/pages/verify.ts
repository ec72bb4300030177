import type { Parts } from '../parts.ts'
import { type Transaction, toTransaction } from '../transactions/transaction.ts'
import { readToken } from './tokens.ts'

/** For the business's own pages. Each gives `undefined` for a token that is wrong or has expired. */
export type PageTokens = {
  /** The transaction that the `token` in a link to `pages.url` is for. */
  verify(token: string | null | undefined): Promise<Transaction | undefined>
  /** The same for `pages.moreInfoUrl`. Such a token allows only reading. */
  verifyMoreInfo(token: string | null | undefined): Promise<Transaction | undefined>
}

export function pageTokensOf(parts: Parts): PageTokens {
  const verifier = (use: 'interactive' | 'more_info') => async (token: unknown) => {
    const claims = readToken(parts, use, token)
    return claims && toTransaction(await parts.books.get(claims.jti), parts.cipher)
  }
  return { verify: verifier('interactive'), verifyMoreInfo: verifier('more_info') }
}
