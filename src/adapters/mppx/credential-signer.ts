import type { Challenge } from 'mppx'
import { Budget } from '../../client/budget/budget.ts'
import { LimitError } from '../../client/errors.ts'
import { tryToRecord } from '../../client/journal.ts'
import type { Mode } from '../../client/options.ts'
import { AccountQueue } from '../../client/signing/account-queue.ts'
import { assertAccepts, type MppTerms, type Terms, termsOf } from '../../client/signing/terms.ts'
import { type Order, TransferSigner } from '../../client/signing/transfer-signer.ts'
import { notify } from '../../emitter.ts'
import { chargeRequest, sourceOf } from '../../protocol/charge.ts'
import { writeCredential } from '../../protocol/credential.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { connect, type Ledger } from '../../stellar/ledger.ts'
import { type Network, PUBNET, TESTNET } from '../../stellar/network.ts'
import { rpcNodesFor } from '../../stellar/rpc/nodes.ts'
import { keyAccount } from '../../stellar/signers.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { outgoingFilter } from '../../stellar/tokens/movements.ts'
import { Token } from '../../stellar/tokens/token.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { Backoff } from '../../traffic/backoff.ts'
import { postWithFetch } from '../../traffic/post.ts'
import type { ProgressEvent, SignerSettings } from './client-options.ts'

/** The payer's account on one network. */
type Account = { ledger: Ledger; budget: Budget; signer: TransferSigner; queue: AccountQueue }

/** Signs a credential for each challenge that mppx hands over. mppx then sends it. */
export class CredentialSigner {
  readonly #settings: SignerSettings
  readonly #accounts = new Map<Network, Account>()

  constructor(settings: SignerSettings) {
    this.#settings = settings
    // Sets up an account at once, so that a bad `rpcUrl` or limit throws here and not at the first
    // payment.
    this.#accountOn(settings.network ?? TESTNET)
  }

  /** The limit that forbids a challenge's price whatever has been spent, if there is one. */
  async limitAgainst(challenge: Challenge.Challenge) {
    const { limited, network = networkOf(challenge) } = this.#settings
    const terms = termsOf(challenge, network)
    if (!limited) return undefined
    return this.#accountOn(network)
      .budget.check(terms, '')
      .then(
        () => undefined,
        (error) => (error instanceof LimitError ? error.limit : Promise.reject(error)),
      )
  }

  async pay(challenge: Challenge.Challenge, mode: Mode): Promise<string> {
    const { timeout, network = networkOf(challenge) } = this.#settings
    const terms = termsOf(challenge, network)
    if (timeout) terms.lifetimeMs = timeout * 1000
    const pushes = mode === 'push' && !terms.sponsored
    assertAccepts(terms, pushes)

    const account = this.#accountOn(network)
    const { journal } = this.#settings
    const { spending } = account.budget
    const id = crypto.randomUUID()
    const unlock = journal.tryLock(id)
    let leaveAccount: (() => void) | undefined
    let keepsReservation = false
    try {
      const order = { ...(await this.#reserve(account, id, terms)), terms, pushes }
      this.#notify({ type: 'challenge', ...order.price })
      leaveAccount = pushes ? await account.queue.enter() : undefined
      const { submission, credential } = await this.#sign(account, id, order)
      // mppx never shows us the response, so the price stays reserved in the budget until the
      // ledger shows whether the transfer landed.
      journal.atomically(() => spending.noteSigned(id, [submission]))
      keepsReservation = true
      if (pushes) await this.#push(account.signer, submission)
      return credential
    } finally {
      leaveAccount?.()
      if (!keepsReservation) tryToRecord(journal, () => spending.release(id))
      unlock?.()
    }
  }

  async #sign({ signer, ledger }: Account, id: string, order: Order & { terms: MppTerms }) {
    this.#notify({ type: 'signing' })
    const signed = await signer.sign(order)
    this.#notify({ type: 'signed', transaction: signed.transaction })
    const credential = writeCredential({
      challenge: order.terms.challenge,
      payload: await signer.payloadFor(signed, order),
      source: sourceOf(ledger.network.id, this.#settings.key.address),
      // With this key a gate can replay a response that was lost. It goes in the credential because
      // mppx sends no `Idempotency-Key` header.
      idempotencyKey: id,
    })
    return { submission: signed.submission, credential }
  }

  /** Sends the transfer to the network. Throws only if no money has moved. */
  async #push(signer: TransferSigner, submission: Submission) {
    const [hash = ''] = submission.hashes
    this.#notify({ type: 'paying' })
    this.#notify({ type: 'confirming', hash })
    if (await signer.push(submission, undefined)) this.#notify({ type: 'paid', hash })
  }

  async #reserve({ ledger, budget }: Account, id: string, terms: Terms) {
    const { limited, decimals } = this.#settings
    if (limited) return budget.reserve(id, terms, '')
    const token = new Token(resolveCurrency(terms.token, ledger.network), ledger, decimals)
    const amount = fromBaseUnits(terms.amount, await token.decimals())
    return { token, price: { amount, currency: token.id, recipient: terms.to } }
  }

  /**
   * Returns the payer's account on a network, and sets it up on first use. If the RPC node is on
   * another network, that is detected before anything is signed.
   */
  #accountOn(network: Network): Account {
    const known = this.#accounts.get(network)
    if (known) return known
    const { key, rpcUrl, rpcFetch, clock, limits, journal, authVersion } = this.#settings
    const ledger = connect({
      network,
      clock,
      nodes: rpcNodesFor(network, rpcUrl),
      post: postWithFetch(rpcFetch),
      backoff: new Backoff(this.#settings),
      filter: outgoingFilter(key.address),
      background: false,
    })
    const budget = new Budget(limits, journal, ledger)
    const signer = new TransferSigner(keyAccount(key), ledger, {
      authVersion,
      maxFee: budget.maxFee,
    })
    const account = { ledger, budget, signer, queue: new AccountQueue(journal, clock, key.address) }
    this.#accounts.set(network, account)
    return account
  }

  #notify(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}

/** Without the `network` option, only the two public networks are paid on. */
function networkOf({ request }: Challenge.Challenge): Network {
  const asked = chargeRequest.safeParse(request).data?.methodDetails?.network
  return asked === PUBNET.id ? PUBNET : TESTNET
}
