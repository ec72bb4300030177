import { notify } from '../../emitter.ts'
import { sourceOf } from '../../protocol/charge.ts'
import { writeCredential } from '../../protocol/credential.ts'
import { SIGNATURE_HEADER, writePayment } from '../../protocol/x402.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import { type Submission, transferOf } from '../../stellar/transactions/submission.ts'
import type { ClientSettings, ProgressEvent } from '../options.ts'
import type { RepeatableRequest } from '../request/repeatable-request.ts'
import { sameTransferIn } from '../signing/terms.ts'
import type { Order, TransferSigner } from '../signing/transfer-signer.ts'
import type { OpenPurchase, PurchaseData } from './purchase.ts'

/** Signs a purchase's transfer, and writes the MPP or x402 credential that carries it. */
export class CredentialBuilder {
  readonly #settings: ClientSettings
  readonly #ledger: Ledger
  readonly #signer: TransferSigner

  constructor(settings: ClientSettings, ledger: Ledger, signer: TransferSigner) {
    this.#settings = settings
    this.#ledger = ledger
    this.#signer = signer
  }

  /**
   * Signs an order and builds its credential. With `earlier`, at most one of the two transfers can
   * land: a push reuses the same transaction, and a pull reuses the nonce or sequence number.
   */
  async sign(
    request: RepeatableRequest,
    id: string,
    order: Order,
    earlier?: Submission,
  ): Promise<{ credential: PurchaseData['credential']; submission: Submission }> {
    let signed = order.pushes && earlier && { submission: earlier, transaction: '' }
    if (!signed) {
      this.#reportProgress({ type: 'signing' })
      signed = await this.#signer.sign(order, earlier)
      this.#reportProgress({ type: 'signed' })
    }
    if (order.terms.x402) {
      const value = writePayment(order.terms.x402, signed.transaction)
      return { credential: { header: SIGNATURE_HEADER, value }, submission: signed.submission }
    }
    const { challenge, header } = order.terms
    const value = writeCredential({
      challenge,
      payload: await this.#signer.payloadFor(signed, order),
      source: sourceOf(this.#ledger.network.id, signed.submission.transfer.from),
      idempotencyKey: request.isPreflighted ? id : undefined,
    })
    return { credential: { header, value }, submission: signed.submission }
  }

  /** Signs for a refusal's new challenge, if that asks for the same transfer. */
  async signAgain(
    request: RepeatableRequest,
    { id, price, data, firstSigned }: OpenPurchase,
    refusal: Response,
  ) {
    const first = { ...transferOf(firstSigned), sponsored: firstSigned.auth !== undefined }
    const mode = data.pushed ? 'push' : 'pull'
    const renewed = sameTransferIn(refusal, first, { ...this.#settings, mode })
    if (!renewed) return undefined
    const token = new Token(resolveCurrency(first.token, this.#ledger.network), this.#ledger)
    const order = { ...renewed, price, token, signal: request.signal }
    return this.sign(request, id, order, firstSigned).catch(() => {
      // The server's refusal tells the caller more than our failure to answer it.
      request.signal?.throwIfAborted()
      return undefined
    })
  }

  #reportProgress(event: ProgressEvent) {
    notify(this.#settings.onProgress, event)
  }
}
