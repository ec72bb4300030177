// Converts between Node's messages and the web's, which the gate works with.

import type { IncomingMessage, ServerResponse } from 'node:http'
import { countChunk } from './garbage.ts'

export function headersFrom(raw: string[]): Headers {
  const headers = new Headers()
  for (let i = 0; i < raw.length; i += 2) headers.append(raw[i] as string, raw[i + 1] as string)
  return headers
}

type Hooks = {
  /** Called before the stream closes, when the trailers have arrived. */
  onEnd?(): void
  onCancel?(): void
  /** Gives the error that the stream fails with. */
  explain?(error: unknown): unknown
}

/** A message's body as a web stream, which reads only what is asked for. */
export function streamOf(message: IncomingMessage, { onEnd, onCancel, explain }: Hooks = {}) {
  const chunks = message.iterator({ destroyOnReturn: false })
  const next = () =>
    chunks.next().catch((error) => {
      throw explain?.(error) ?? error
    })
  let first: IteratorResult<Uint8Array> | undefined
  const stream = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        const { done, value } = first ?? (await next())
        first = undefined
        if (!done) return controller.enqueue(value)
        onEnd?.()
        controller.close()
      },
      cancel: onCancel,
    },
    { highWaterMark: 0 },
  )
  /** Waits for the first chunk or the end, which the stream then gives. Throws if the body fails. */
  async function untilBegun() {
    first = await next()
  }
  /** Node discards an unread body only if nobody began to read it. */
  async function discardRest() {
    await chunks.return?.()
    message.resume()
  }
  return { stream, untilBegun, discardRest }
}

/** Writes a response at the caller's pace. Throws if its body fails. */
export async function send({ status, headers, body }: Response, res: ServerResponse) {
  const reader = body?.getReader()
  let resume = () => {}
  const stop = () => {
    reader?.cancel().catch(() => {})
    resume()
  }
  if (res.destroyed) return stop()
  res.on('close', stop).on('drain', () => resume())
  res.writeHead(status, [...headers].flat())
  if (!reader) return void res.end()

  // The head goes out with the first chunk if that is ready, and otherwise by itself.
  const flush = setImmediate(() => res.flushHeaders())
  for (;;) {
    const { done, value } = await reader.read().finally(() => clearImmediate(flush))
    if (done || res.destroyed) return void res.end()
    countChunk(value)
    if (res.write(value)) continue
    await new Promise<void>((resolve) => {
      resume = resolve
    })
  }
}
