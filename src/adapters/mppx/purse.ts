import type { Challenge } from 'mppx'
import { OWN_FEE_QUEUE } from '../../client/buyer.ts'
import { Budget, type Reservation } from '../../client/limits.ts'
import type { Mode } from '../../client/options.ts'
import { type Order, Payer } from '../../client/payer.ts'
import { assertAccepts, type Terms, termsOf } from '../../client/terms.ts'
import { notify } from '../../emitter.ts'
import { chargeRequest } from '../../protocol/charge.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { resolveCurrency } from '../../stellar/currency.ts'
import { encodeEnvelope } from '../../stellar/envelope.ts'
import { connect, type Ledger } from '../../stellar/ledger.ts'
import { outgoingFilter } from '../../stellar/movements.ts'
import { type Network, PUBNET, rpcUrlsFor, TESTNET } from '../../stellar/network.ts'
import { Token } from '../../stellar/token.ts'
import { Backoff } from '../../traffic/backoff.ts'
import { postWithFetch } from '../../traffic/post.ts'
import { Turns } from '../../traffic/turns.ts'
import type { ProgressEvent, PurseSettings } from './client-options.ts'

/** The payer's account on one network. */
type Account = { ledger: Ledger; budget: Budget; payer: Payer; turns: Turns }

/** Answers the challenges that mppx hands over. Sending the credential is mppx's part. */
export class Purse {
  readonly #settings: PurseSettings
  readonly #accounts = new Map<Network, Account>()

  constructor(settings: PurseSettings) {
    this.#settings = settings
    // So that a bad `rpcUrl` or limit shows now, and not at the first payment.
    this.#accountOn(settings.network ?? TESTNET)
  }

  async pay(challenge: Challenge.Challenge, mode: Mode): Promise<string> {
    const { clock, timeout, network = networkOf(challenge) } = this.#settings
    const terms = termsOf(challenge, network, clock.now())
    if (timeout && challenge.expires === undefined) terms.expiresAt = clock.now() + timeout * 1000
    const pushes = mode === 'push' && !terms.sponsored
    assertAccepts(terms, pushes)

    const account = this.#accountOn(network)
    const { giveBack, ...priced } = await this.#reserve(account, terms)
    const order = { ...priced, terms, pushes }
    this.#tell({ type: 'challenge', ...order.price })
    try {
      if (pushes) return await account.turns.run(() => this.#push(account.payer, order))
      return account.payer.pullCredential(await this.#sign(account.payer, order), terms)
    } catch (error) {
      giveBack()
      throw error
    }
  }

  async #sign(payer: Payer, order: Order) {
    this.#tell({ type: 'signing' })
    const signed = await payer.sign(order)
    this.#tell({ type: 'signed', transaction: encodeEnvelope(signed.envelope) })
    return signed
  }

  /** Throws only if no money has moved. */
  async #push(payer: Payer, order: Order): Promise<string> {
    const signed = await this.#sign(payer, order)
    const credential = await payer.pushCredential(signed, order.terms)
    const { hash = '' } = signed
    this.#tell({ type: 'paying' })
    this.#tell({ type: 'confirming', hash })
    if (await payer.push(signed, order)) this.#tell({ type: 'paid', hash })
    return credential
  }

  async #reserve({ ledger, budget }: Account, terms: Terms): Promise<Reservation> {
    const { limited, decimals } = this.#settings
    if (limited) return budget.reserve(terms)
    const token = new Token(resolveCurrency(terms.token, ledger.network), ledger, decimals)
    const amount = fromBaseUnits(terms.amount, await token.decimals())
    return { token, price: { amount, currency: token.id, recipient: terms.to }, giveBack() {} }
  }

  /** A node on another network than the challenge's is found out before anything is signed. */
  #accountOn(network: Network): Account {
    const known = this.#accounts.get(network)
    if (known) return known
    const { key, rpcUrl, rpcFetch, clock, limits, authVersion } = this.#settings
    const ledger = connect({
      network,
      clock,
      urls: rpcUrlsFor(network, rpcUrl),
      post: postWithFetch(rpcFetch),
      backoff: new Backoff(this.#settings),
      filter: outgoingFilter(key.address),
      background: false,
    })
    const budget = new Budget(limits, ledger)
    const payer = new Payer(key, ledger, { authVersion, maxFee: budget.maxFee })
    const account = { ledger, budget, payer, turns: new Turns(1, OWN_FEE_QUEUE) }
    this.#accounts.set(network, account)
    return account
  }

  #tell(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}

function networkOf({ request }: Challenge.Challenge): Network {
  const asked = chargeRequest.safeParse(request).data?.methodDetails?.network
  return asked === PUBNET.id ? PUBNET : TESTNET
}
