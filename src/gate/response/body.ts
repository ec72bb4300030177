// Reads a paid response's body on its way to the buyer, to copy it for a replay and to learn when
// it ends.

import type { Ending, Run } from '../../payments/deliver/run.ts'
import { toBase64, utf8 } from '../../stellar/crypto.ts'
import type { StoredResponse } from '../../store/payments/responses.ts'
import { type Bytes, concat } from '../../traffic/body.ts'
import { type Clock, sleep, within } from '../../traffic/clock.ts'

const MAX_COPY_BYTES = 1024 * 1024
/** A body that is still streaming after this long is not copied. */
export const COPY_MS = 60_000
/** How long a handler has to report its use after the buyer has cut its stream short. */
const AFTER_CANCEL_MS = 1000

export type Head = Omit<StoredResponse, 'body'>

export const copyOf = (head: Head, bytes: Bytes): StoredResponse => ({
  ...head,
  body: toBase64(bytes),
})

/** `head` is given if the body is to be copied. `signal` is the request's. */
type Relaying = {
  run: Run
  head: Head | undefined
  signal: AbortSignal
  onEnd(ending: Ending): Promise<void>
}

export class BodyReader {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>
  readonly #clock: Clock
  /** All that has been read, until the body is too large or too slow to copy. */
  #chunks: Uint8Array[] | undefined = []
  #size = 0
  #nextRead: Promise<ReadableStreamReadResult<Uint8Array>> | undefined
  #isRelaying = false
  #isCancelled = false

  constructor(body: ReadableStream<Uint8Array>, clock: Clock) {
    this.#reader = body.getReader()
    this.#clock = clock
  }

  /** The whole body, if it ends within `ms` and is small enough to copy. Throws if it fails. */
  readWhole(ms: number): Promise<Bytes | undefined> {
    return within(this.#clock, ms, this.#readAhead())
  }

  async #readAhead(): Promise<Bytes | undefined> {
    while (this.#chunks && this.#size <= MAX_COPY_BYTES) {
      this.#nextRead = this.#read()
      const { done, value } = await this.#nextRead
      if (this.#isRelaying) break
      if (done) return concat(this.#chunks)
      this.#nextRead = undefined
      this.#chunks.push(value)
      this.#size += value.length
    }
    return undefined
  }

  /** Some servers let a handler's stream give text, which the standard does not allow. */
  async #read(): Promise<ReadableStreamReadResult<Uint8Array>> {
    const read = await this.#reader.read()
    return typeof read.value === 'string' ? { done: false, value: utf8(read.value) } : read
  }

  cancel(reason?: unknown): void {
    this.#isCancelled = true
    this.#chunks = undefined
    this.#reader.cancel(reason).catch(() => {})
  }

  /**
   * The body as a stream for the buyer. While a copy can still be made, the body is read at its own
   * pace and goes on after the buyer has left, who may come back for it. After that it is read at
   * the buyer's pace.
   */
  relay({ run, head, signal, onEnd }: Relaying): ReadableStream<Uint8Array> {
    this.#isRelaying = true
    let hasLeft = false
    let wake = () => {}
    const stopCopying = () => {
      this.#chunks = undefined
      if (hasLeft) this.cancel()
    }
    const cancelTimer = this.#clock.after(COPY_MS, stopCopying, { background: true })

    const pump = async (buyer: ReadableStreamDefaultController<Uint8Array>) => {
      for (const chunk of this.#chunks ?? []) buyer.enqueue(chunk)
      for (let next = this.#nextRead; ; next = undefined) {
        if (!head || this.#size > MAX_COPY_BYTES || (hasLeft && run.isMetered)) stopCopying()
        while (!this.#chunks && !hasLeft && (buyer.desiredSize ?? 0) <= 0) {
          await new Promise<void>((resolve) => {
            wake = resolve
          })
        }
        const { done, value } = await (next ?? this.#read())
        if (done) return
        if (!run.mayContinue()) throw new Error('The hold on the prepaid balance has lapsed.')
        this.#chunks?.push(value)
        this.#size += value.length
        if (!hasLeft) buyer.enqueue(value)
      }
    }

    // The end is recorded before the buyer sees it, so a body that has been read is settled.
    const finish = async (buyer: ReadableStreamDefaultController<Uint8Array>) => {
      const failure = await pump(buyer).catch((error) => ({ error }))
      cancelTimer()
      const wasCutShort = this.#isCancelled || (failure !== undefined && signal.aborted)
      if (failure) this.cancel(failure.error)
      if (wasCutShort) await sleep(this.#clock, AFTER_CANCEL_MS)
      const copy = head && this.#chunks && copyOf(head, concat(this.#chunks))
      await onEnd({ copy, broke: failure !== undefined && !wasCutShort })
      if (failure) buyer.error(failure.error)
      else if (!hasLeft) buyer.close()
    }

    return new ReadableStream({
      start: (buyer) => void finish(buyer),
      pull: () => wake(),
      cancel: (reason) => {
        hasLeft = true
        if (run.isMetered || !this.#chunks) this.cancel(reason)
        wake()
      },
    })
  }
}
