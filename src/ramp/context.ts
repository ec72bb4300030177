import { invalidOption } from '../options.ts'
import { ZERO_ACCOUNT } from '../stellar/address.ts'
import { connect, type Ledger } from '../stellar/ledger.ts'
import type { Account } from '../stellar/signers.ts'
import { outgoingFilter } from '../stellar/tokens/movements.ts'
import { Backoff } from '../traffic/backoff.ts'
import { abortable } from '../traffic/clock.ts'
import { postWithFetch } from '../traffic/post.ts'
import type { Settings } from './options.ts'

/** What every part of a ramp shares. */
export type Context = Settings & { ledger: Ledger; backoff: Backoff }

export function contextFor(settings: Settings): Context {
  const { network, nodes, clock, retry, account } = settings
  const backoff = new Backoff({ retry, clock })
  const ledger = connect({
    ...{ network, nodes, clock, backoff },
    post: postWithFetch(settings.rpcFetch),
    filter: outgoingFilter(account?.knownAddress ?? ZERO_ACCOUNT),
    background: false,
  })
  return { ...settings, ledger, backoff }
}

export function accountIn({ account }: Context): Account {
  if (!account) throw invalidOption('signer', 'is required to sign in to an anchor')
  return account
}

/** The signer's address, and the signed-in user: that address, with its memo if it is shared. */
export async function identityIn(context: Context, signal: AbortSignal | undefined) {
  const account = await abortable(accountIn(context).address(), signal)
  return { account, user: context.memo ? `${account}:${context.memo}` : account }
}

export async function assertIsUser(
  context: Context,
  user: string,
  signal: AbortSignal | undefined,
) {
  if (user === (await identityIn(context, signal)).user) return
  throw invalidOption('signer', `must be that of ${user}, whose transfer it is`)
}
