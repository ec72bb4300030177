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
import { fitToHeader, wholeTexts } from './header-size.ts'

const invalid = (detail: string) => new Refusal('invalid-challenge', `${detail} Pay the new one.`)

/** Issues a gate's challenges, and knows them again when they come back. Remembers none of them. */
export class Challenges {
  issued = 0
  readonly #settings: ChallengeSettings
  readonly #context: Context
  /** Tells this gate's challenges for other payees from those of a gate that shares its secret. */
  readonly #mark: string
  #hasWarnedOfRealm = false

  constructor(settings: ChallengeSettings, context: Context) {
    const { recipient, currency } = context.payee
    this.#settings = settings
    this.#context = context
    this.#mark = fingerprint(`${recipient} ${currency}`).slice(0, 8)
  }

  /** A 402 with a challenge for each offer. */
  issue(offers: Offer[], target: Target, problem: ChallengeProblem, detail: string): Problem {
    const { secrets, realm = target.host, challengeMs, credentialHeader } = this.#settings
    const { clock, payee } = this.#context
    const fitted = fitToHeader(offers, frameBytes(realm, credentialHeader))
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
        gate: isSamePayee(offer.request, payee) ? undefined : this.#mark,
      }),
    )
    return withChallenges(problem, detail, challenges, offers)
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

  /** Holds for a payment that is being resumed as much as for a new one. */
  assertIsFor(credential: ChargeCredential, target: Target): void {
    if (readOpaque(credential).scope !== target.scope) {
      throw invalid('The challenge was issued for another method, path or query.')
    }
    if (credential.challenge.digest !== target.digest) {
      throw invalid('The challenge was issued for another body.')
    }
  }

  isOurs(credential: ChargeCredential): boolean {
    const { secrets, realm = credential.challenge.realm } = this.#settings
    return isAuthentic(secrets, credential) && credential.challenge.realm === realm
  }

  /** Accepts the challenge of a new payment as our own, on the terms that hold now. */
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
    const texts = wholeTexts(
      request,
      request.amount === offer?.request.amount ? offer.request : undefined,
    )
    return { credential, texts, route: target.route, label: offer?.label, issuedAt, expiresAt }
  }

  /** Whether an authentic challenge is this gate's, and not that of another with the same secret. */
  #wasIssuedHere(credential: ChargeCredential): boolean {
    const { payee, ledger } = this.#context
    const { request } = credential
    if (request.methodDetails?.network !== ledger.network.id) return false
    const { gate } = readOpaque(credential)
    return gate === undefined ? isSamePayee(request, payee) : gate === this.#mark
  }
}

/** The offer that a challenge was made from or, if the price has changed, one to the same account. */
function offerNearest(paid: ChargeRequest, offers: Offer[]): Offer | undefined {
  const sameAccount = offers.filter(({ request }) => isSameAccount(paid, request))
  const sameAmount = sameAccount.filter(({ request }) => request.amount === paid.amount)
  const same = sameAmount.find(({ request }) => request.externalId === paid.externalId)
  return same ?? sameAmount[0] ?? sameAccount[0]
}

/** Whether what was asked for in `paid` is enough for what is asked for now. */
export const covers = (paid: ChargeRequest, asked: ChargeRequest) =>
  isSameAccount(paid, asked) && BigInt(paid.amount) >= BigInt(asked.amount)

const isSameAccount = (a: ChargeRequest, b: ChargeRequest) =>
  isSamePayee(a, b) && a.methodDetails?.network === b.methodDetails?.network
