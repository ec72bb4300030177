import type { Request as ExpressRequest } from 'express'

// Express hands an error forward, never back to earlier middleware, and an error handler may answer
// it with 200. The router's layers are the one place that every error passes, so two of their
// methods are wrapped, once. They only look, and only at paid requests.

type Next = (signal?: unknown) => void
type Layer = {
  handleRequest(req: object, res: object, next: Next): unknown
  handleError(error: unknown, req: object, res: object, next: Next): unknown
}

type Listener = {
  noteError(error: unknown): void
  /** The request has reached an ordinary handler, so any error before it was dealt with. */
  forgetError(): void
}

const listeners = new WeakMap<object, Listener>()
const wrapped = new WeakSet<Layer>()

/** Tells of each throw, rejection and `next(error)` on the rest of this request's way. */
export function watchErrors(req: ExpressRequest, listener: Listener): void {
  listeners.set(req, listener)
  // A router can come from another copy of Express than its app.
  for (const layer of [req.app?.router?.stack?.[0], req.route?.stack?.[0]]) {
    if (layer) wrap(Object.getPrototypeOf(layer))
  }
}

const isError = (signal: unknown) => Boolean(signal) && signal !== 'route' && signal !== 'router'

function wrap(prototype: Layer): void {
  const { handleRequest, handleError } = prototype
  if (wrapped.has(prototype) || !handleRequest || !handleError) return
  wrapped.add(prototype)

  prototype.handleRequest = function (req, res, next) {
    const listener = listeners.get(req)
    if (!listener) return handleRequest.call(this, req, res, next)
    listener.forgetError()
    return handleRequest.call(this, req, res, (signal) => {
      if (isError(signal)) listener.noteError(signal)
      next(signal)
    })
  }
  // `sendFile`, `render` and `app.param` give their errors straight to the router.
  prototype.handleError = function (error, req, res, next) {
    listeners.get(req)?.noteError(error)
    return handleError.call(this, error, req, res, next)
  }
}
