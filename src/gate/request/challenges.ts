import { invalidOption } from '../../options.ts'
import type { Context } from '../../payments/context.ts'
import { isSamePayee } from '../../payments/payee.ts'
import type { Presented } from '../../payments/verify/terms.ts'
import {
  frameBytes,
  isAuthentic,
  issueChallenge,
  type Offer,
  readOpaque,
} from '../../protocol/challenge.ts'
import type { ChargeRequest } from '../../protocol/charge.ts'
import { type ChargeCredential, findCredential } from '../../protocol/credential.ts'
import { type ChallengeProblem, type Problem, withChallenges } from '../../protocol/problem.ts'
import { Refusal } from '../../protocol/refusal.ts'
import { fingerprint } from '../../stellar/crypto.ts'
import type { ChallengeSettings } from '../options.ts'
import type { Target } from './binding.ts'
import {
  fitToHeader,
  fitWithExtra,
  USUAL_BYTES,
  USUAL_BYTES_WITH_X402,
  untruncatedTexts,
} from './header-size.ts'

const invalid = (detail: string) => new Refusal('invalid-challenge', `${detail} Pay the new one.`)

/** Issues a gate's challenges, and verifies those that come back by their HMAC. Stores none. */
export class Challenges {
  issued = 0
  readonly #settings: ChallengeSettings
  readonly #context: Context
  /**
   * Identifies this gate in a challenge whose price names another recipient or currency. Without
   * it, such a challenge could not be told from that of another gate with the same secret.
   */
  readonly #gateId: string
  #hasWarnedOfRealm = false

  constructor(settings: ChallengeSettings, context: Context) {
    const { recipient, currency } = context.payee
    this.#settings = settings
    this.#context = context
    this.#gateId = fingerprint(`${recipient} ${currency}`).slice(0, 8)
  }

  /**
   * A 402 with a challenge for each offer, and then one for `extra` if the header has room. Each
   * leaves `reservedBytes` for a header that the caller will add.
   */
  issue(
    offers: Offer[],
    target: Target,
    problem: ChallengeProblem,
    detail: string,
    extra?: Offer,
    reservedBytes = 0,
  ): Problem {
    const { secrets, realm = target.host, challengeMs, credentialHeader } = this.#settings
    const { clock, payee } = this.#context
    const frame = frameBytes(realm, credentialHeader) + reservedBytes
    const usual = this.#settings.x402 ? USUAL_BYTES_WITH_X402 : USUAL_BYTES
    const fitted =
      (extra && fitWithExtra(offers, extra, frame, usual)) ?? fitToHeader(offers, frame, usual)
    if (fitted.length < offers.length) this.#warnOfRealm(offers.length, fitted.length)
    this.issued += fitted.length
    const issuedAt = clock.now()
    const challenges = fitted.map((offer) =>
      issueChallenge(secrets[0], offer, {
        scope: target.scope,
        digest: target.digest,
        realm,
        issuedAt,
        expiresAt: issuedAt + challengeMs,
        header: credentialHeader,
        gate: isSamePayee(offer.request, payee) ? undefined : this.#gateId,
      }),
    )
    return withChallenges(problem, detail, challenges, offers.slice(0, fitted.length))
  }

  #warnOfRealm(asked: number, offered: number): void {
    if (this.#hasWarnedOfRealm) return
    this.#hasWarnedOfRealm = true
    const problem = `is too long for ${asked} prices in one header, so only ${offered} are offered. Set a shorter one`
    this.#context.events.emit('error', { error: invalidOption('realm', problem) })
  }

  credentialIn({ headers }: Request): string | undefined {
    return findCredential(headers.get(this.#settings.credentialHeader))
  }

  /**
   * Throws unless the challenge was issued for this method, path, query and body. This is checked
   * for resumed payments as well as new ones.
   */
  assertIsFor(credential: ChargeCredential, target: Target): void {
    if (readOpaque(credential).scope !== target.scope) {
      throw invalid('The challenge was issued for another method, path or query.')
    }
    if (credential.challenge.digest !== target.digest) {
      throw invalid('The challenge was issued for another body.')
    }
  }

  /** Whether the challenge was signed with one of this gate's secrets, for its realm. */
  isOurs(credential: ChargeCredential): boolean {
    const { secrets, realm = credential.challenge.realm } = this.#settings
    return isAuthentic(secrets, credential) && credential.challenge.realm === realm
  }

  /**
   * Checks that a new payment's challenge is this gate's and matches a current price. Throws a
   * `Refusal` if not.
   */
  accept(credential: ChargeCredential, offers: Offer[], target: Target): Presented {
    const { challenge, request, payload } = credential
    if (!this.isOurs(credential)) {
      throw invalid('The challenge was not issued by this server, or has been altered.')
    }
    const offer = offerNearest(request, offers)
    // A pushed transfer has already been made, so it is recorded whatever the price is now.
    const isAcceptable =
      payload.type === 'transaction'
        ? request.amount === offer?.request.amount
        : offer || this.#wasIssuedHere(credential)
    if (!isAcceptable) throw invalid('The challenge was issued for another price.')
    const { issuedAt } = readOpaque(credential)
    const expiresAt = Date.parse(challenge.expires ?? '')
    if (!(issuedAt < expiresAt)) throw invalid('The challenge does not say when it is valid.')
    const texts = untruncatedTexts(
      request,
      request.amount === offer?.request.amount ? offer.request : undefined,
    )
    return { credential, texts, route: target.route, label: offer?.label, issuedAt, expiresAt }
  }

  /** Whether this gate issued an authentic challenge, and not another gate with the same secret. */
  #wasIssuedHere(credential: ChargeCredential): boolean {
    const { payee, ledger } = this.#context
    const { request } = credential
    if (request.methodDetails?.network !== ledger.network.id) return false
    const { gate } = readOpaque(credential)
    return gate === undefined ? isSamePayee(request, payee) : gate === this.#gateId
  }
}

/**
 * The offer that a challenge was made from. If the price has changed, the first offer with the same
 * recipient, currency and network.
 */
function offerNearest(paid: ChargeRequest, offers: Offer[]): Offer | undefined {
  const sameAccount = offers.filter(({ request }) => isSameAccount(paid, request))
  const sameAmount = sameAccount.filter(({ request }) => request.amount === paid.amount)
  const same = sameAmount.find(({ request }) => request.externalId === paid.externalId)
  return same ?? sameAmount[0] ?? sameAccount[0]
}

/** Whether `paid` is to the same payee as `asked`, and for at least the same amount. */
export const covers = (paid: ChargeRequest, asked: ChargeRequest) =>
  isSameAccount(paid, asked) && BigInt(paid.amount) >= BigInt(asked.amount)

const isSameAccount = (a: ChargeRequest, b: ChargeRequest) =>
  isSamePayee(a, b) && a.methodDetails?.network === b.methodDetails?.network
