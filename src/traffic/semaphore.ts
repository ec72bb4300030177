import { abortable } from './clock.ts'

/** How many tasks may wait in a queue, and the error to throw when it is full. */
export type QueueLimit = { max: number; whenFull: () => Error }

/** Runs at most `width` tasks at a time, in the order in which they came. */
export class Semaphore {
  readonly #waiting = new Set<() => void>()
  readonly #maxWaiting: number
  readonly #whenFull: () => Error
  #free: number

  constructor(width: number, queue: QueueLimit) {
    this.#free = width
    this.#maxWaiting = queue.max
    this.#whenFull = queue.whenFull
  }

  async run<T>(task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const leave = await this.enter(signal)
    return task().finally(leave)
  }

  /** Waits for a turn, and gives the function that ends it. */
  async enter(signal?: AbortSignal): Promise<() => void> {
    if (this.#free > 0) this.#free--
    else await this.#wait(signal)
    let left = false
    return () => {
      if (!left) this.#passOn()
      left = true
    }
  }

  async #wait(signal: AbortSignal | undefined) {
    if (this.#waiting.size >= this.#maxWaiting) throw this.#whenFull()
    let admit = () => {}
    const turn = new Promise<void>((resolve) => {
      admit = resolve
    })
    this.#waiting.add(admit)
    try {
      await abortable(turn, signal)
    } catch (error) {
      if (!this.#waiting.delete(admit)) this.#passOn()
      throw error
    }
  }

  #passOn() {
    const [next] = this.#waiting
    if (next && this.#waiting.delete(next)) next()
    else this.#free++
  }
}
