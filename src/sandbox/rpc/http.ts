export const MAX_BODY_BYTES = 512 * 1024

export type HttpRequest = {
  method: string
  url: URL
  contentType: string
  body: string
  accept?: string | undefined
  /** The id of the last server-sent event that a reconnecting client has had. */
  lastEventId?: string | undefined
}
export type HttpReply = { status: number; headers: Record<string, string>; body: string }
export type StreamReply = Omit<HttpReply, 'body'> & { body: ReadableStream<Uint8Array> }

/** A reply, or a connection that is cut, or one that is left open with no reply. */
export type Answer = HttpReply | StreamReply | 'cut' | 'hang'
export type Handler = (request: HttpRequest) => Promise<Answer>

export const jsonReply = (status: number, value: unknown): HttpReply => ({
  status,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(value),
})

export const textReply = (status: number, body: string, headers = {}): HttpReply => ({
  status,
  headers: Object.assign(
    { 'content-type': 'text/plain; charset=utf-8' },
    Object.fromEntries(new Headers(headers)),
  ),
  body: `${body}\n`,
})
