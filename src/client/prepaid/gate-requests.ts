// A gate has no route of its own for deposits or closing. They go to a priced route, as a repeat of
// a request that it has answered with 402, and the gate answers them without running the handler.

import * as z from 'zod/mini'
import { writeCredential } from '../../protocol/credential.ts'
import type { PrepaidPayload } from '../../protocol/prepaid.ts'
import type { Challenge } from '../../protocol/wire.ts'
import type { OpenJournal, Table } from '../../store/journal/journal.ts'
import { RepeatableRequest, type Transport } from '../request/repeatable-request.ts'
import type { RequestSnapshot } from '../request/request-key.ts'
import { savedRequest, toSaved } from '../request/saved-request.ts'
import type { PrepaidOffer } from './offer.ts'

/** A request that reaches a seller's gate, and the challenge that it was answered with. */
export type GateRequest = Pick<PrepaidOffer, 'header'> & {
  challenge: Challenge
  request: RequestSnapshot
  credentials: RequestCredentials | undefined
}

/** Keeps one request for each balance, by its id, and sends deposits and closes on it. */
export class GateRequests {
  readonly #transport: Transport
  readonly #table: Table<GateRequest>

  constructor(journal: OpenJournal, transport: Transport) {
    this.#transport = transport
    this.#table = journal.table<GateRequest>('balance requests', {
      encode: (kept) => JSON.stringify({ ...kept, request: toSaved(kept.request) }),
      decode(text) {
        const kept = JSON.parse(text)
        return { ...kept, request: z.parse(savedRequest, kept.request) }
      },
    })
  }

  keep(balance: string, kept: GateRequest): void {
    this.#table.set(balance, kept)
  }

  remove(balance: string): void {
    this.#table.delete(balance)
  }

  /** The balance's request with `payload` as its credential. The same payload gives the same bytes. */
  requestFor(
    balance: string,
    payload: PrepaidPayload,
    signal?: AbortSignal,
  ): RepeatableRequest | undefined {
    const kept = this.#table.get(balance)
    if (!kept) return undefined
    const {
      challenge,
      header,
      credentials,
      request: { url, method, body },
    } = kept
    const headers = new Headers(kept.request.headers)
    headers.set(header, writeCredential({ challenge, payload }))
    // Middleware before the gate could otherwise take this for a retry of the caller's request.
    headers.delete('Idempotency-Key')
    return new RepeatableRequest(this.#transport, url, {
      method,
      headers,
      body,
      credentials,
      signal,
    })
  }
}
