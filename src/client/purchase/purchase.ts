import * as z from 'zod/mini'
import { invalidOption } from '../../options.ts'
import { CREDENTIAL_HEADERS } from '../../protocol/charge.ts'
import { type Receipt, receiptOf as receiptIn } from '../../protocol/receipt.ts'
import { fromBase64, toBase64 } from '../../stellar/crypto.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import type { Submission } from '../../stellar/transactions/submission.ts'
import { concat } from '../../traffic/body.ts'
import { parseJson } from '../../traffic/json.ts'
import { type TransferStatus, transferStatusOf } from './transfer-status.ts'

/** A price as a person would read it. `amount` is a decimal string, `currency` a contract id. */
export type AskedPrice = { amount: string; currency: string; recipient: string }

/** One thing bought, from the moment that its credential may leave. Safe to log. */
export interface Purchase {
  readonly id: string
  readonly url: string
  readonly price: AskedPrice
  /** The hash of the transaction, once it is known. That alone does not show that it landed. */
  readonly transaction: string | undefined
  readonly receipt: Receipt | undefined
  /** Asks the ledger whether the money has moved. */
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

// What users have saved must stay readable: add to this, and never change what a field means.
const saved = z.object({
  format: z.literal(1),
  id: text,
  network: text,
  request: z.object({
    url: z.url(),
    method: text,
    headers: z.array(z.tuple([text, text])),
    body: z.nullable(
      z.pipe(
        z.base64(),
        z.transform((body) => concat([fromBase64(body)])),
      ),
    ),
  }),
  price: z.object({ amount: text, currency: text, recipient: text }),
  pushed: z.boolean(),
  credential: z.object({ header: z.enum(CREDENTIAL_HEADERS), value: text }),
  /** Everything that was signed, the latest last. */
  signed: z.tuple([submission], submission),
})

export type Facts = Omit<z.output<typeof saved>, 'format'>

/** A purchase as the client works on it. Its facts are private, so that no logger prints them. */
export class OpenPurchase implements Purchase {
  readonly id: string
  readonly url: string
  readonly price: AskedPrice
  transaction: string | undefined
  receipt: Receipt | undefined
  readonly #ledger: Ledger
  #facts: Facts

  constructor(facts: Facts, ledger: Ledger) {
    this.id = facts.id
    this.url = facts.request.url
    this.price = facts.price
    this.transaction = facts.signed.at(-1)?.hashes[0]
    this.#facts = facts
    this.#ledger = ledger
  }

  static restore(json: unknown, ledger: Ledger): OpenPurchase {
    const facts = saved.safeParse(parseJson(`${json}`)).data
    if (!facts) throw invalidOption('saved', 'must be the text that `purchase.save()` gave')
    if (facts.network !== ledger.network.id) {
      throw invalidOption('saved', `is a purchase on ${facts.network}, not on ${ledger.network.id}`)
    }
    return new OpenPurchase(facts, ledger)
  }

  get facts(): Facts {
    return this.#facts
  }

  /** Any later signature has this one's nonce or sequence number. */
  get firstSigned(): Submission {
    return this.#facts.signed[0]
  }

  /** Takes a second credential in place of the first, whose signature can still land. */
  replace(credential: Facts['credential'], signed: Facts['signed'][number]): void {
    const earlier = this.#facts.signed
    const all: Facts['signed'] = earlier.includes(signed) ? earlier : [...earlier, signed]
    this.#facts = { ...this.#facts, credential, signed: all }
    this.transaction = signed.hashes[0]
  }

  async check(): Promise<TransferStatus> {
    const status = await transferStatusOf(this.#ledger, this.#facts.signed)
    if (status.state === 'paid') this.transaction = status.transaction
    return status
  }

  save(): string {
    const { request } = this.#facts
    const body = request.body && toBase64(request.body)
    return JSON.stringify({ format: 1, ...this.#facts, request: { ...request, body } })
  }
}

const purchases = new WeakMap<Response, Purchase>()

export function boughtWith(purchase: Purchase, response: Response): Response {
  purchases.set(response, purchase)
  return response
}

/** The purchase behind a response, whatever its status. Nothing if no credential left for it. */
export const purchaseOf = (response: Response): Purchase | undefined => purchases.get(response)

/** The receipt that came with a paid response, or with the paid redirect that led to it. */
export const receiptOf = (response: Response): Receipt | undefined =>
  purchaseOf(response)?.receipt ?? receiptIn(response)
