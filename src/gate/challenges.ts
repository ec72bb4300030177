import type { Presented } from '../payments/verify/terms.ts'
import { isAuthentic, issueChallenge, type Offer, readOpaque } from '../protocol/challenge.ts'
import type { ChargeRequest } from '../protocol/charge.ts'
import { type ChargeCredential, findCredential } from '../protocol/credential.ts'
import { type ChallengeProblem, type Problem, withChallenge } from '../protocol/problem.ts'
import { Refusal } from '../protocol/refusal.ts'
import type { Clock } from '../traffic/clock.ts'
import type { Target } from './binding.ts'
import type { ChallengeSettings } from './options.ts'

const invalid = (detail: string) => new Refusal('invalid-challenge', `${detail} Pay the new one.`)

/** Issues a gate's challenges, and knows them again when they come back. Remembers none of them. */
export class Challenges {
  issued = 0
  readonly #settings: ChallengeSettings
  readonly #clock: Clock

  constructor(settings: ChallengeSettings, clock: Clock) {
    this.#settings = settings
    this.#clock = clock
  }

  issue(offer: Offer, target: Target, problem: ChallengeProblem, detail: string): Problem {
    const { secrets, realm = target.host, challengeMs, credentialHeader } = this.#settings
    this.issued++
    const issuedAt = Math.floor(this.#clock.now())
    const challenge = issueChallenge(secrets[0], offer, {
      scope: target.scope,
      digest: target.digest,
      realm,
      issuedAt,
      expiresAt: issuedAt + challengeMs,
      header: credentialHeader,
    })
    return withChallenge(problem, detail, challenge)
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
  accept(
    credential: ChargeCredential,
    offer: Pick<Offer, 'request' | 'label'>,
    target: Target,
  ): Omit<Presented, 'receivedAt'> {
    const { challenge, request, payload } = credential
    if (!this.isOurs(credential)) {
      throw invalid('The challenge was not issued by this server, or has been altered.')
    }
    // A pushed transfer has already been made, so it is recorded whatever the price is now.
    const repriced = payload.type === 'transaction' && request.amount !== offer.request.amount
    if (repriced || !isSameAccount(request, offer.request)) {
      throw invalid('The challenge was issued for another price.')
    }
    const { issuedAt } = readOpaque(credential)
    const expiresAt = Date.parse(challenge.expires ?? '')
    if (!(issuedAt < expiresAt)) throw invalid('The challenge does not say when it is valid.')
    return { credential, route: target.route, label: offer.label, issuedAt, expiresAt }
  }
}

/** Whether what was asked for in `paid` is enough for what is asked for now. */
export const covers = (paid: ChargeRequest, asked: ChargeRequest) =>
  isSameAccount(paid, asked) && BigInt(paid.amount) >= BigInt(asked.amount)

const isSameAccount = (a: ChargeRequest, b: ChargeRequest) =>
  a.currency === b.currency &&
  a.recipient === b.recipient &&
  a.methodDetails?.network === b.methodDetails?.network
