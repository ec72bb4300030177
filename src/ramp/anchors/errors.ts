import { TollgateError } from '../../errors.ts'

type Code =
  /** The anchor could not be reached, or answered with a server error. */
  | 'anchor-unavailable'
  /** The anchor answered with a 4xx. */
  | 'anchor-refused'
  | 'unreadable-answer'
  /** The anchor's stellar.toml does not name the server that the call needs. */
  | 'not-supported'

export type FailedCall = {
  anchor: string
  /** Such as `SEP-6 GET /deposit`. */
  call: string
  status?: number | undefined
  /** The path of the field that could not be read, such as `transaction.amount_in`. */
  field?: string | undefined
  /** The JSON of a refusal. */
  answer?: unknown
}

/** A call to an anchor failed. The message names the anchor and the call. */
export class AnchorCallError extends TollgateError<Code> {
  override name = 'AnchorCallError'
  readonly anchor: string
  readonly call: string
  readonly status: number | undefined
  readonly field: string | undefined
  readonly #answer: unknown

  /** `problem` continues a sentence that begins with the anchor's domain and the call. */
  constructor(code: Code, failed: FailedCall, problem: string, options?: ErrorOptions) {
    super(code, `${failed.anchor}, ${failed.call}: ${problem}.`, options)
    this.anchor = failed.anchor
    this.call = failed.call
    this.status = failed.status
    this.field = failed.field
    this.#answer = failed.answer
  }

  /** The JSON of a refusal. It is the anchor's own data, and is left out when the error is printed. */
  get answer(): unknown {
    return this.#answer
  }
}
