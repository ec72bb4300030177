import { receiptOf } from '../protocol/receipt.ts'
import { type Backoff, isTransient } from '../traffic/backoff.ts'
import { discard, readUpTo } from '../traffic/body.ts'
import { type Clock, within } from '../traffic/clock.ts'
import type { Call } from './call.ts'
import { NotServedError } from './errors.ts'
import type { OpenPurchase } from './purchase.ts'

const MAX_PROBLEM_BYTES = 16 * 1024
const PROBLEM_WAIT_MS = 2000
const MAX_RESUMPTIONS = 3

export type Persistence = { backoff: Backoff; clock: Clock; resendMs: number }

/** A credential that has left. It is sent again, unchanged, until the server's answer is final. */
export class Presentation {
  readonly #call: Call
  readonly #purchase: OpenPurchase
  readonly #persistence: Persistence

  constructor(call: Call, purchase: OpenPurchase, persistence: Persistence) {
    this.#call = call
    this.#purchase = purchase
    this.#persistence = persistence
  }

  async answer(): Promise<Response> {
    const response = await this.#insist()
    const receipt = receiptOf(response)
    if (!receipt) return response
    this.#purchase.receipt = receipt
    this.#purchase.transaction = receipt.reference
    return response.ok && response.body ? this.#mending(response) : response
  }

  async #insist(): Promise<Response> {
    const { backoff, clock, resendMs } = this.#persistence
    const { url, signal } = this.#call
    const tries = { signal, attempts: Number.POSITIVE_INFINITY, deadline: clock.now() + resendMs }
    const response = await backoff
      .run(url.origin, () => this.#sendOnce(), tries)
      .catch((cause) => {
        signal?.throwIfAborted()
        throw new NotServedError('the server could not be reached', this.#purchase, { cause })
      })
    if (!isTransient(response.status)) return response
    // Not returned: a caller that retries on a 5xx would pay again.
    const detail = (await this.#problemIn(response)).detail
    discard(response)
    const fault = `the server kept answering ${response.status}${detail ? ` (${detail})` : ''}`
    throw new NotServedError(fault, this.#purchase)
  }

  async #sendOnce(): Promise<Response> {
    const { credential, id } = this.#purchase.facts
    const response = await this.#call.present(credential, id)
    const { transaction } = response.status > 402 ? await this.#problemIn(response) : {}
    this.#purchase.transaction = transaction ?? this.#purchase.transaction
    return response
  }

  async #problemIn(response: Response): Promise<{ detail?: string; transaction?: string }> {
    if (!response.headers.get('content-type')?.includes('problem+json')) return {}
    try {
      const reading = readUpTo(response.clone().body, MAX_PROBLEM_BYTES)
      const bytes = await within(this.#persistence.clock, PROBLEM_WAIT_MS, reading)
      const { detail, transaction } = JSON.parse(new TextDecoder().decode(bytes))
      return {
        ...(typeof detail === 'string' && { detail: detail.slice(0, 300) }),
        ...(/^[0-9a-f]{64}$/.test(transaction) && { transaction }),
      }
    } catch {
      return {}
    }
  }

  /** A body that breaks off goes on from the server's stored copy, where it stopped. */
  #mending(response: Response): Response {
    const receipt = response.headers.get('Payment-Receipt')
    const again = async () => {
      const replay = await this.#insist().catch(() => undefined)
      if (replay?.body && replay.headers.get('Payment-Receipt') === receipt) return replay.body
      if (replay) discard(replay)
      return undefined
    }
    const { url, redirected, body } = response
    const mended = new Response(body && resumable(body, again), response)
    return Object.defineProperties(mended, {
      url: { value: url },
      redirected: { value: redirected },
    })
  }
}

type Body = ReadableStream<Uint8Array>

function resumable(first: Body, again: () => Promise<Body | undefined>): Body {
  let reader = first.getReader()
  let [passedOn, position, resumptions] = [0, 0, 0]
  let cancelled = false
  return new ReadableStream({
    async pull(controller) {
      for (;;) {
        try {
          const { done, value } = await reader.read()
          if (cancelled) return await reader.cancel()
          if (done) return controller.close()
          const fresh = value.subarray(Math.max(0, passedOn - position))
          position += value.length
          passedOn += fresh.length
          if (fresh.length > 0) return controller.enqueue(fresh)
        } catch (error) {
          const next = !cancelled && resumptions++ < MAX_RESUMPTIONS && (await again())
          if (!next) throw error
          reader = next.getReader()
          position = 0
        }
      }
    },
    cancel(reason) {
      cancelled = true
      return reader.cancel(reason)
    },
  })
}
