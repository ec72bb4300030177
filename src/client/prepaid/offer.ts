import { challengesOffered, readChallenge } from '../../protocol/authenticate.ts'
import { type Binding, digestOf, readOpaque, scopeOf } from '../../protocol/challenge.ts'
import { type CredentialHeader, credentialHeaderOf } from '../../protocol/charge.ts'
import { PREPAID_INTENT, prepaidRequest } from '../../protocol/prepaid.ts'
import type { Challenge } from '../../protocol/wire.ts'
import type { Network } from '../../stellar/network.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import type { RequestSnapshot } from '../request/request-key.ts'

const MAX_ROUTES = 2000

/** A 402's `prepaid` challenge, checked. Amounts are in base units. */
export type PrepaidOffer = {
  challenge: Challenge
  header: CredentialHeader
  origin: string
  token: string
  to: string
  /** The route's price, which is the most that a spend on it can cost. */
  amount: bigint
  description: string | undefined
  gate: string
  minDeposit: bigint
  maxBalance: bigint
  /** The request as the gate saw it. */
  binding: Binding
}

/** Gives `undefined` if a 402 has no offer that can be used, and the client then pays by the request. */
export function prepaidOfferIn(
  response: Response,
  origin: string,
  network: Network,
): PrepaidOffer | undefined {
  const header = response.headers.get('WWW-Authenticate') ?? ''
  const [offered] = challengesOffered(header, PREPAID_INTENT)
  const challenge = offered && readChallenge(offered)
  const request = challenge && prepaidRequest.safeParse(challenge.request).data
  if (!challenge || request?.methodDetails.network !== network.id) return undefined

  const credentialHeader = credentialHeaderOf(challenge)
  const { scope } = readOpaque({ challenge })
  if (!credentialHeader || typeof scope !== 'string') return undefined
  const { gate, minDeposit, maxBalance } = request.methodDetails
  const [charge] = challengesOffered(header)
  return {
    challenge,
    header: credentialHeader,
    origin,
    token: request.currency,
    to: request.recipient,
    amount: BigInt(request.amount),
    description: charge && readChallenge(charge)?.description,
    gate,
    minDeposit: BigInt(minDeposit),
    maxBalance: BigInt(maxBalance),
    binding: { scope, digest: challenge.digest },
  }
}

/** The offers of the routes that have been paid for, so that the next call needs no 402. */
export class KnownOffers {
  readonly #routes = new LruMap<{ offer: PrepaidOffer; bindsBody: boolean } | undefined>(MAX_ROUTES)

  /** The route's last offer, bound to this request as the gate would bind it. */
  async for(request: RepeatableRequest): Promise<PrepaidOffer | undefined> {
    const route = routeOf(request)
    const known = this.#routes.get(route)
    if (!known) return undefined
    this.#routes.set(route, known)
    return { ...known.offer, binding: bindingOf(await request.snapshot(), known.bindsBody) }
  }

  /** Keeps an offer, unless the gate sees requests differently, as behind a proxy that rewrites paths. */
  async remember(request: RepeatableRequest, offer: PrepaidOffer): Promise<void> {
    const snapshot = await request.snapshot()
    const bindsBody = offer.binding.digest !== undefined || !snapshot.body?.length
    const { scope, digest } = bindingOf(snapshot, bindsBody)
    if (scope !== offer.binding.scope || digest !== offer.binding.digest) return
    this.#routes.set(routeOf(request), { offer, bindsBody })
  }

  forget(route: string): void {
    this.#routes.set(route, undefined)
  }
}

/** A credential replaces the caller's own `Authorization`, which may be what makes a request free. */
export const routeOf = ({ method, url, authorization }: RepeatableRequest) =>
  `${method} ${url.origin}${url.pathname} ${authorization ?? ''}`

function bindingOf({ method, url, body }: RequestSnapshot, bindsBody: boolean): Binding {
  const { pathname, search } = new URL(url)
  const digest = bindsBody && body?.length ? digestOf(body) : undefined
  return { scope: scopeOf(method, pathname + search), digest }
}
