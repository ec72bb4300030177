// A purchase is one paid request. This file defines it and its saved form. `start.ts` decides
// whether to pay a 402, `credential-builder.ts` signs for it, and `sender.ts` sends the credential.
// `finish.ts` records whether the answer is final, and resumes the purchase if it is not.

import * as z from 'zod/mini'
import { invalidOption } from '../../options.ts'
import { CREDENTIAL_HEADERS } from '../../protocol/charge.ts'
import { type Receipt, receiptOf as receiptIn } from '../../protocol/receipt.ts'
import { SIGNATURE_HEADER } from '../../protocol/x402.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { parseJson } from '../../traffic/json.ts'
import { savedRequest, toSaved } from '../request/saved-request.ts'
import { type TransferStatus, transferStatusOf } from './transfer-status.ts'

/** A price as a person would read it. `amount` is a decimal string, `currency` a contract id. */
export type AskedPrice = { amount: string; currency: string; recipient: string }

/** One paid request, from just before its credential is sent. Safe to log. */
export interface Purchase {
  readonly id: string
  readonly url: string
  readonly price: AskedPrice
  /** The hash of the transaction, once it is known. That alone does not show that it landed. */
  readonly transaction: string | undefined
  readonly receipt: Receipt | undefined
  /**
   * Asks the ledger whether the money has moved. A prepaid spend is not on the ledger: it is `paid`
   * once it has a receipt, with its own id as `transaction`, and `unknown` until then.
   */
  check(): Promise<TransferStatus>
  /**
   * Text for `client.resume`, in this process or a later one. It holds the credential and the whole
   * request, so keep it as you would a secret.
   */
  save(): string
}

const text = z.string()
const digits = text.check(z.regex(/^-?\d+$/))

const submission = z.object({
  transfer: z.object({ token: text, from: text, to: text, amount: digits }),
  since: z.int(),
  auth: z.optional(z.object({ nonce: digits, expiry: z.int() })),
  envelope: z.optional(
    z.object({
      xdr: z.optional(text),
      innerHash: text,
      source: text,
      sequence: digits,
      maxTime: z.optional(z.int()),
    }),
  ),
  hashes: z.array(text),
})

// The format of `purchase.save()`. Saved purchases must stay readable, so add fields and never
// change what one means.
const saved = z.object({
  format: z.literal(1),
  id: text,
  network: text,
  request: savedRequest,
  price: z.object({ amount: text, currency: text, recipient: text }),
  pushed: z.boolean(),
  credential: z.object({ header: z.enum([...CREDENTIAL_HEADERS, SIGNATURE_HEADER]), value: text }),
  /** Every transfer that was signed for the purchase, oldest first. A prepaid spend has none. */
  signed: z.array(submission),
  /** Set for a prepaid spend. `seller` is its balance's key in the journal. */
  spend: z.optional(
    z.object({ seller: text, balance: text, most: digits, hasStreamed: z.optional(z.boolean()) }),
  ),
})

export type PurchaseData = Omit<z.output<typeof saved>, 'format'>

/**
 * The client's implementation of `Purchase`. The credential and the request are in a private field,
 * so that no logger prints them.
 */
export class OpenPurchase implements Purchase {
  readonly id: string
  readonly url: string
  readonly price: AskedPrice
  transaction: string | undefined
  receipt: Receipt | undefined
  readonly #ledger: Ledger
  #data: PurchaseData

  constructor(data: PurchaseData, ledger: Ledger) {
    this.id = data.id
    this.url = data.request.url
    this.price = data.price
    this.transaction = data.signed.at(-1)?.hashes[0]
    this.#data = data
    this.#ledger = ledger
  }

  static restore(json: unknown, ledger: Ledger): OpenPurchase {
    const data = saved.safeParse(parseJson(`${json}`)).data
    if (!data || (data.signed.length === 0 && !data.spend))
      throw invalidOption('saved', 'must be the text that `purchase.save()` gave')
    if (data.network !== ledger.network.id) {
      throw invalidOption('saved', `is a purchase on ${data.network}, not on ${ledger.network.id}`)
    }
    return new OpenPurchase(data, ledger)
  }

  get data(): PurchaseData {
    return this.#data
  }

  get isX402(): boolean {
    return this.#data.credential.header === SIGNATURE_HEADER
  }

  /** The first signed transfer. Any later one reuses its nonce or sequence number. */
  get firstSigned(): Submission {
    const [first] = this.#data.signed
    if (!first) throw new Error('A prepaid spend has no transfer.')
    return first
  }

  /** Replaces the credential. The earlier transfer stays in `signed`, since it can still land. */
  replace(credential: PurchaseData['credential'], signed: PurchaseData['signed'][number]): void {
    const earlier = this.#data.signed
    const all = earlier.includes(signed) ? earlier : [...earlier, signed]
    this.#data = { ...this.#data, credential, signed: all }
    this.transaction = signed.hashes[0]
  }

  async check(): Promise<TransferStatus> {
    if (this.#data.spend) {
      const at = this.receipt && Date.parse(this.receipt.timestamp)
      return at ? { state: 'paid', transaction: this.id, at } : { state: 'unknown' }
    }
    const status = await transferStatusOf(this.#ledger, this.#data.signed)
    if (status.state === 'paid') this.transaction = status.transaction
    return status
  }

  save(): string {
    return JSON.stringify({ format: 1, ...this.#data, request: toSaved(this.#data.request) })
  }
}

const purchases = new WeakMap<Response, Purchase>()

export function boughtWith(purchase: Purchase, response: Response): Response {
  purchases.set(response, purchase)
  return response
}

/** The purchase behind a response of any status, or `undefined` if no credential was sent. */
export const purchaseOf = (response: Response): Purchase | undefined => purchases.get(response)

/** The receipt that came with a paid response, or with the paid redirect that led to it. */
export const receiptOf = (response: Response): Receipt | undefined =>
  purchaseOf(response)?.receipt ?? receiptIn(response)
