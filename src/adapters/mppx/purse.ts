import type { Challenge } from 'mppx'
import { OWN_FEE_QUEUE } from '../../client/buyer.ts'
import { Budget } from '../../client/limits.ts'
import type { Mode } from '../../client/options.ts'
import { type Order, Payer } from '../../client/payer.ts'
import { keyAccount } from '../../client/signers.ts'
import type { Hold } from '../../client/spending.ts'
import { standingOf } from '../../client/standing.ts'
import { assertAccepts, type Terms, termsOf } from '../../client/terms.ts'
import { notify } from '../../emitter.ts'
import { chargeRequest, sourceOf } from '../../protocol/charge.ts'
import { writeCredential } from '../../protocol/credential.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { resolveCurrency } from '../../stellar/currency.ts'
import { connect, type Ledger } from '../../stellar/ledger.ts'
import { outgoingFilter } from '../../stellar/movements.ts'
import { type Network, PUBNET, TESTNET } from '../../stellar/network.ts'
import { rpcNodesFor } from '../../stellar/rpc-nodes.ts'
import type { Submission } from '../../stellar/submission.ts'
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
    const { timeout, network = networkOf(challenge) } = this.#settings
    const terms = termsOf(challenge, network)
    if (timeout) terms.lifetimeMs = timeout * 1000
    const pushes = mode === 'push' && !terms.sponsored
    assertAccepts(terms, pushes)

    const account = this.#accountOn(network)
    const { hold, ...priced } = await this.#reserve(account, terms)
    const order = { ...priced, terms, pushes }
    this.#tell({ type: 'challenge', ...order.price })
    const leave = pushes ? await account.turns.enter().catch(givingBack(hold)) : undefined
    try {
      const { submission, credential } = await this.#sign(account, order).catch(givingBack(hold))
      // Whether it is served is for mppx to see, so only the ledger can tell us.
      hold?.doubt(() => standingOf(account.ledger, [submission]))
      if (pushes) await this.#push(account.payer, submission)
      return credential
    } finally {
      leave?.()
    }
  }

  async #sign({ payer, ledger }: Account, order: Order) {
    this.#tell({ type: 'signing' })
    const signed = await payer.sign(order)
    this.#tell({ type: 'signed', transaction: signed.transaction })
    const credential = writeCredential({
      challenge: order.terms.challenge,
      payload: await payer.payloadFor(signed, order),
      source: sourceOf(ledger.network.id, this.#settings.key.address),
    })
    return { submission: signed.submission, credential }
  }

  /** Throws only if no money has moved. */
  async #push(payer: Payer, submission: Submission) {
    const [hash = ''] = submission.hashes
    this.#tell({ type: 'paying' })
    this.#tell({ type: 'confirming', hash })
    if (await payer.push(submission, undefined)) this.#tell({ type: 'paid', hash })
  }

  async #reserve({ ledger, budget }: Account, terms: Terms) {
    const { limited, decimals } = this.#settings
    if (limited) return budget.reserve(terms, '')
    const token = new Token(resolveCurrency(terms.token, ledger.network), ledger, decimals)
    const amount = fromBaseUnits(terms.amount, await token.decimals())
    return { token, price: { amount, currency: token.id, recipient: terms.to }, hold: undefined }
  }

  /** A node on another network than the challenge's is found out before anything is signed. */
  #accountOn(network: Network): Account {
    const known = this.#accounts.get(network)
    if (known) return known
    const { key, rpcUrl, rpcFetch, clock, limits, authVersion } = this.#settings
    const ledger = connect({
      network,
      clock,
      nodes: rpcNodesFor(network, rpcUrl),
      post: postWithFetch(rpcFetch),
      backoff: new Backoff(this.#settings),
      filter: outgoingFilter(key.address),
      background: false,
    })
    const budget = new Budget(limits, ledger)
    const payer = new Payer(keyAccount(key), ledger, { authVersion, maxFee: budget.maxFee })
    const account = { ledger, budget, payer, turns: new Turns(1, OWN_FEE_QUEUE) }
    this.#accounts.set(network, account)
    return account
  }

  #tell(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}

const givingBack = (hold: Hold | undefined) => (error: unknown) => {
  hold?.giveBack()
  throw error
}

function networkOf({ request }: Challenge.Challenge): Network {
  const asked = chargeRequest.safeParse(request).data?.methodDetails?.network
  return asked === PUBNET.id ? PUBNET : TESTNET
}
