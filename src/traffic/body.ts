import { abortable } from './clock.ts'

export type Bytes = Uint8Array<ArrayBuffer>

/** Reads a stream whole, or cancels it and gives `undefined` once it passes `limit` bytes. */
export async function readUpTo(
  stream: ReadableStream<Uint8Array> | null,
  limit: number,
  signal?: AbortSignal,
): Promise<Bytes | undefined> {
  if (!stream) return new Uint8Array()
  const reader = stream.getReader()
  const chunks: Uint8Array[] = []
  try {
    for (let size = 0; size <= limit; ) {
      const { done, value } = await abortable(reader.read(), signal)
      if (done) return concat(chunks)
      size += value.length
      chunks.push(value)
    }
    return undefined
  } finally {
    reader.cancel().catch(() => {})
  }
}

export function concat(chunks: Uint8Array[]): Bytes {
  const whole = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0))
  let offset = 0
  for (const chunk of chunks) {
    whole.set(chunk, offset)
    offset += chunk.length
  }
  return whole
}

/** Frees the connection behind a response that nobody will read. */
export function discard(response: { body?: ReadableStream | null }): void {
  response.body?.cancel().catch(() => {})
}

export const isEventStream = ({ headers }: Response) =>
  /^text\/event-stream/i.test(headers.get('content-type') ?? '')
