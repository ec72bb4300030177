import type { Context } from '../../payments/context.ts'
import type { Engine } from '../../payments/engine.ts'
import { isSamePayee } from '../../payments/payee.ts'
import { type PrepaidSettings, type Terms, termsIn } from '../../prepaid/options.ts'
import { type Offer, offerOf } from '../../protocol/challenge.ts'
import { DEPOSIT_DESCRIPTION, PREPAID_INTENT, type PrepaidRequest } from '../../protocol/prepaid.ts'
import { hmacBase64Url } from '../../stellar/crypto.ts'
import type { ChallengeSettings } from '../options.ts'

/** What a gate offers to buyers who prepay. Without `settings` it offers nothing. */
export class PrepaidOffers {
  readonly #settings: PrepaidSettings | undefined
  readonly #engine: Engine
  /** The gate's id under its current secret, and then under each previous one. */
  readonly #ids: string[]
  /** By the charge that each stands beside. A route with fixed prices reuses its offers. */
  readonly #offers = new WeakMap<Offer, Offer>()

  constructor(
    settings: PrepaidSettings | undefined,
    engine: Engine,
    challenges: ChallengeSettings,
  ) {
    this.#settings = settings
    this.#engine = engine
    this.#ids = challenges.secrets.map((secret) =>
      gateIdOf(secret, engine.context, challenges.realm),
    )
  }

  async terms(): Promise<Terms | undefined> {
    const { token } = this.#engine.context
    return this.#settings && termsIn(this.#settings, await this.#engine.decimals(token))
  }

  /** The charge that a balance can pay for: the first in the gate's own recipient and currency. */
  payableIn(offers: Offer[]): Offer | undefined {
    const { payee } = this.#engine.context
    return this.#settings && offers.find(({ request }) => isSamePayee(request, payee))
  }

  isOurId(gate: string): boolean {
    return this.#ids.includes(gate)
  }

  /** The `prepaid` offer that goes beside a route's charges, if a balance can pay for one of them. */
  beside(offers: Offer[]): Offer | undefined {
    const { token, payee, ledger } = this.#engine.context
    const charge = this.payableIn(offers)
    if (!charge || !this.#settings || token.knownDecimals === undefined) return undefined
    const known = this.#offers.get(charge)
    if (known) return known

    const { min, max, idleMs } = termsIn(this.#settings, token.knownDecimals)
    const [gate = ''] = this.#ids
    const terms = { gate, minDeposit: `${min}`, maxBalance: `${max}`, idleMs }
    const request: PrepaidRequest = {
      ...payee,
      amount: charge.request.amount,
      methodDetails: { network: ledger.network.id, ...terms },
    }
    const offer = offerOf(request, PREPAID_INTENT)
    this.#offers.set(charge, offer)
    return offer
  }

  /** The ordinary charge that pays a deposit of `amount` base units into the balance of `key`. */
  depositOffer(key: string, amount: string): Offer {
    const { context, methodDetails } = this.#engine
    const texts = { description: DEPOSIT_DESCRIPTION, externalId: key }
    return offerOf({ ...context.payee, amount, ...texts, methodDetails })
  }
}

/** A spend is signed for this id, so that no other gate takes it, even one with the same store. */
const gateIdOf = (secret: Uint8Array, { ledger, payee }: Context, realm = '') =>
  hmacBase64Url(
    secret,
    `prepaid ${ledger.network.id} ${payee.recipient} ${payee.currency} ${realm}`,
  ).slice(0, 11)
