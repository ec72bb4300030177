// The gate's side of x402. It adds x402's offers to a 402, and translates a payment for one into the
// credential of a sponsored charge. From there on, both protocols take the same path.

import { invalidOption } from '../../options.ts'
import type { Context } from '../../payments/context.ts'
import type { Offer } from '../../protocol/challenge.ts'
import type { ChargeCredential } from '../../protocol/credential.ts'
import type { Problem } from '../../protocol/problem.ts'
import { Refusal } from '../../protocol/refusal.ts'
import {
  REQUIRED_HEADER,
  RESPONSE_HEADER,
  type Required,
  type Requirements,
  readPayment,
  SIGNATURE_HEADER,
  writeRequired,
  writeSettlement,
} from '../../protocol/x402.ts'
import { fingerprint, randomBytes, toBase64Url, utf8 } from '../../stellar/crypto.ts'
import type { PaymentRecord } from '../../store/payments/record.ts'
import type { ChallengeSettings } from '../options.ts'
import type { Target } from '../request/binding.ts'
import { MAX_BYTES_WITH_X402 } from '../request/header-size.ts'
import { challengeIn, chargeOf, sealOf } from './seal.ts'

/**
 * How long a buyer's signature may last. A buyer counts this from when it signs, and a signature
 * must not outlive its challenge, so this is well under the default `challengeMs`.
 */
const MAX_TIMEOUT_SECONDS = 120
/** The most characters of a URL, a description or a refusal's reason in `PAYMENT-REQUIRED`. */
const MAX_TEXT_LENGTH = 160

/** Issues a gate's x402 offers, and reads the payments that come back for them. */
export class X402 {
  readonly #settings: ChallengeSettings
  readonly #context: Context
  /** The default realm is the request's host, which is not checked, so a seal leaves it out. */
  readonly #realm: string
  #hasWarned = false

  constructor(settings: ChallengeSettings, context: Context) {
    this.#settings = settings
    this.#context = context
    this.#realm = settings.realm ?? ''
  }

  /**
   * Adds `PAYMENT-REQUIRED` to a 402, in the room that its challenges leave. Prices come first, in
   * the route's order, and then the texts. `reason` says why a payment was refused.
   */
  addOffers(problem: Problem, offers: Offer[], target: Target, url: string, reason?: string) {
    const room = MAX_BYTES_WITH_X402 - utf8(problem.headers['WWW-Authenticate'] ?? '').length
    const fits = (required: Required) => writeRequired(required).length <= room
    const accepts = offers.map((offer) => this.#sealed(offer, target))
    const bare = { resource: { url: url.slice(0, MAX_TEXT_LENGTH) }, accepts }
    while (accepts.length > 0 && !fits(bare)) accepts.pop()
    if (accepts.length < offers.length) this.#warnOfRoom(target, offers.length, accepts.length)
    if (accepts.length === 0) return problem

    const explained = { error: shortened(reason), ...bare }
    const description = shortened(offers[0]?.request.description)
    const described = { ...explained, resource: { ...bare.resource, description } }
    const header = writeRequired([described, explained].find(fits) ?? bare)
    return { ...problem, headers: { ...problem.headers, [REQUIRED_HEADER]: header } }
  }

  /** A request's x402 payment as an unverified credential, or the reason why it cannot be one. */
  credentialIn({ headers }: Request): ChargeCredential | Refusal | undefined {
    const header = headers.get(SIGNATURE_HEADER)
    if (!header) return undefined
    const payment = readPayment(header)
    if (payment instanceof Refusal) return payment
    const { accepted, payload } = payment
    const challenge = challengeIn(accepted, this.#realm)
    if (!challenge) {
      return new Refusal('invalid-challenge', '`accepted` must echo an offer with its `extra`.')
    }
    return {
      challenge,
      request: chargeOf(accepted),
      payload: { type: 'transaction', transaction: payload.transaction },
      source: undefined,
      idempotencyKey: undefined,
      // The realm is left out, so that a payment can still be collected after it has changed.
      fingerprint: fingerprint(JSON.stringify([{ ...challenge, realm: '' }, payload])),
    }
  }

  #sealed({ request }: Offer, { scope, digest }: Target): Requirements {
    const { secrets, challengeMs } = this.#settings
    const { ledger, clock } = this.#context
    const offer: Requirements = {
      scheme: 'exact',
      network: ledger.network.id,
      amount: request.amount,
      asset: request.currency,
      payTo: request.recipient,
      maxTimeoutSeconds: Math.min(MAX_TIMEOUT_SECONDS, Math.floor(challengeMs / 1000)),
    }
    const times = { issuedAt: `${Math.floor(clock.now())}`, lifetimeMs: `${challengeMs}` }
    const sealed = { ...times, nonce: toBase64Url(randomBytes(8)), scope, digest }
    const seal = sealOf(secrets[0], offer, sealed, this.#realm)
    return { ...offer, extra: { areFeesSponsored: true, seal } }
  }

  #warnOfRoom({ route }: Target, asked: number, offered: number): void {
    if (this.#hasWarned) return
    this.#hasWarned = true
    const problem = `has room for ${offered} of the ${asked} prices of ${route} in a 402's headers. List fewer prices, with the one for x402 first`
    this.#context.events.emit('error', { error: invalidOption('x402', problem) })
  }
}

/** Adds `PAYMENT-RESPONSE` to the response of a payment that has landed. */
export function addSettlement({ headers }: Response, { hash, network, payer }: PaymentRecord) {
  headers.set(RESPONSE_HEADER, writeSettlement({ transaction: hash ?? '', network, payer }))
}

function shortened(text: string | undefined): string | undefined {
  if (text === undefined || text.length <= MAX_TEXT_LENGTH) return text
  // The cut may fall inside a surrogate pair, whose first half is then dropped.
  return `${text.slice(0, MAX_TEXT_LENGTH - 1).replace(/\p{Cs}$/u, '')}…`
}
