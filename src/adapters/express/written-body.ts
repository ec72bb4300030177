import { EventEmitter } from 'node:events'

export type Written = (error?: Error) => void

/** A writer is told to wait once this much is queued. */
const HIGH_WATER_BYTES = 64 * 1024

/** What a handler writes, as a web stream, with Node's back-pressure. Emits `drain`. */
export class WrittenBody extends EventEmitter {
  readonly stream: ReadableStream<Uint8Array>
  needsDrain = false
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined
  #isOpen = true
  #waiting: Written[] = []

  constructor() {
    super()
    this.stream = new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.#controller = controller
        },
        // Deferred to a microtask, so that a `drain` listener that throws does not fail the stream.
        pull: () => queueMicrotask(() => this.#drain()),
        cancel: () => this.#shut(new Error('The response is no longer being sent.')),
      },
      new ByteLengthQueuingStrategy({ highWaterMark: HIGH_WATER_BYTES }),
    )
  }

  write(chunk: Uint8Array, written?: Written): boolean {
    if (!this.#isOpen) {
      if (written) process.nextTick(written, new Error('The response has ended.'))
      return false
    }
    if (chunk.length > 0) this.#controller?.enqueue(chunk)
    if (!this.#hasRoom()) this.needsDrain = true
    if (written && this.needsDrain) this.#waiting.push(written)
    else if (written) process.nextTick(written)
    return !this.needsDrain
  }

  end(): void {
    if (this.#isOpen) this.#controller?.close()
    this.#shut()
  }

  /** Fails the stream with `error`, unless the body has already ended. */
  breakOff(error: Error): void {
    if (this.#isOpen) this.#controller?.error(error)
    this.#shut(error)
  }

  #hasRoom = () => (this.#controller?.desiredSize ?? 0) > 0

  #drain(): void {
    if (!this.needsDrain || !this.#hasRoom()) return
    this.needsDrain = false
    for (const written of this.#waiting.splice(0)) process.nextTick(written)
    this.emit('drain')
  }

  #shut(error?: Error): void {
    this.#isOpen = false
    this.needsDrain = false
    for (const written of this.#waiting.splice(0)) process.nextTick(written, error)
  }
}
