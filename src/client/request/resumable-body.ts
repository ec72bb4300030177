const MAX_RESUMPTIONS = 3

type Body = ReadableStream<Uint8Array>

/**
 * Wraps a response so that its body continues where it stopped if the connection breaks. `again`
 * fetches the same body from its start. `onLost` is called if the body cannot be resumed.
 */
export function withResumableBody(
  response: Response,
  again: () => Promise<Body | undefined>,
  onLost: (() => void) | undefined,
): Response {
  const { url, redirected, body } = response
  const resumed = new Response(body && resumable(body, again, onLost), response)
  return Object.defineProperties(resumed, {
    url: { value: url },
    redirected: { value: redirected },
  })
}

function resumable(first: Body, again: () => Promise<Body | undefined>, onLost?: () => void): Body {
  let reader = first.getReader()
  let [passedOn, position, resumptions] = [0, 0, 0]
  let cancelled = false
  const source: UnderlyingDefaultSource<Uint8Array> = {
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
          if (!next && !cancelled) onLost?.()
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
  }
  // Nothing is read ahead, so a body that the caller never asks for cannot count as lost.
  return new ReadableStream(source, { highWaterMark: 0 })
}
