import type { IncomingMessage, ServerResponse } from 'node:http'

const putBackOn = new WeakSet<IncomingMessage>()

/** Whether the whole body can still be read from the stream as bytes. */
export const isUnread = (req: IncomingMessage) =>
  !req.readableEnded &&
  !req.readableFlowing &&
  !req.readableEncoding &&
  (!req.readableDidRead || putBackOn.has(req))

/** Reads as much of the body as is asked for, and can put it back for a later parser. */
export function peekBody(req: IncomingMessage, res: ServerResponse) {
  const taken: Buffer[] = []
  let size = 0
  let isPutBack = false
  let stopWaiting = () => {}

  const arrival = () =>
    new Promise<void>((resolve) => {
      stopWaiting = () => {
        stopWaiting = () => {}
        req.off('readable', wake).off('close', wake)
        resolve()
      }
      const wake = () => stopWaiting()
      req.on('readable', wake).on('close', wake)
    })

  async function pull(controller: ReadableStreamDefaultController<Uint8Array>) {
    while (!isPutBack && !req.destroyed && !req.complete && req.readableLength === 0) {
      await arrival()
    }
    if (isPutBack) throw new Error('The body has been handed on.')
    if (req.readableLength > 0) {
      // Read the exact length: a plain `read()` would end the stream, and `unshift` would then
      // fail.
      const chunk: Buffer | null = req.read(req.readableLength)
      if (!chunk) throw new Error('The body broke off.')
      taken.push(chunk)
      size += chunk.length
      return controller.enqueue(chunk)
    }
    const isWhole = req.complete && size === Number(req.headers['content-length'] ?? size)
    if (!isWhole) throw new Error('The body broke off.')
    controller.close()
  }

  function putBack() {
    if (isPutBack) return
    isPutBack = true
    stopWaiting()
    if (size > 0) req.unshift(Buffer.concat(taken.splice(0)))
    putBackOn.add(req)
    // Node discards an unread body only if nobody began to read it. The rest of this one is drained
    // after the response, or it would block the connection.
    res.once('finish', () => req.readableFlowing === null && req.resume())
  }

  return { body: new ReadableStream({ pull }, { highWaterMark: 0 }), putBack }
}
