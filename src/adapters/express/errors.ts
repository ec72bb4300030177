import type { Request as ExpressRequest } from 'express'
import { hasMethod, invalidOption } from '../../options.ts'

// Express hands an error forward, never back to earlier middleware, and an error handler may answer
// it with 200. The router's layers are the one place that every error passes, so two of their
// methods are wrapped, once. The wrappers leave alone every request that has not passed `charge`.

type Next = (signal?: unknown) => void
/** `handle` is the app's own middleware or handler. */
type Layer = { handle: (...args: unknown[]) => unknown }
/** A layer method takes `(req, res, next)`, or `(error, req, res, next)` if it handles errors. */
type LayerMethod = (this: Layer, ...args: unknown[]) => unknown

const EXPRESS_5 = { onRequest: 'handleRequest', onError: 'handleError', catchesRejections: true }
const EXPRESS_4 = { onRequest: 'handle_request', onError: 'handle_error', catchesRejections: false }

type Listener = {
  noteError(error: unknown): void
  /** The request has reached an ordinary handler, so any error before it was dealt with. */
  forgetError(): void
}

const listeners = new WeakMap<object, Listener>()
const wrapped = new WeakSet<object>()

/** Wraps the request's router for `watchErrors`. Throws if it is not from Express 4 or 5. */
export function prepareRouter(req: ExpressRequest): void {
  const { app, route } = req
  // Express 4 keeps its router in `_router`, and throws if `router` is read.
  const router: typeof app.router | undefined = app && (Reflect.get(app, '_router') ?? app.router)
  wrapLayers(router?.stack?.[0])
  // A route can come from another copy of Express than its app.
  if (route) wrapLayers(route.stack?.[0])
}

const NO_LISTENER: Listener = { noteError() {}, forgetError() {} }

/**
 * Reports each later throw, rejection and `next(error)` for this request to `listener`. Even with
 * no listener, it makes Express 4 handle the request's rejections as Express 5 does.
 */
export function watchErrors(req: ExpressRequest, listener = NO_LISTENER): void {
  listeners.set(req, listener)
}

const isError = (signal: unknown) => Boolean(signal) && signal !== 'route' && signal !== 'router'

/** What to give `next` for a rejection. Given `undefined` or `'route'`, Express would carry on. */
export const errorFrom = (reason: unknown) =>
  isError(reason) ? reason : new Error('Rejected promise')

function wrapLayers(layer: object | undefined): void {
  const prototype = layer && Object.getPrototypeOf(layer)
  if (wrapped.has(prototype)) return
  const version = [EXPRESS_5, EXPRESS_4].find(
    ({ onRequest, onError }) => hasMethod(prototype, onRequest) && hasMethod(prototype, onError),
  )
  if (!version) {
    throw invalidOption(
      'app',
      'must be an Express 4 or 5 app, or `charge` cannot tell whether a handler failed. On other servers, use `gate.protect`',
    )
  }
  const { onRequest, onError, catchesRejections } = version
  const handleRequest: LayerMethod = prototype[onRequest]
  const handleError: LayerMethod = prototype[onError]
  const call = catchesRejections ? callAsItIs : callCatchingRejection

  prototype[onRequest] = function (this: Layer, req: object, res: object, next: Next) {
    const listener = listeners.get(req)
    if (!listener) return handleRequest.call(this, req, res, next)
    listener.forgetError()
    return call(handleRequest, this, [req, res], (signal) => {
      if (isError(signal)) listener.noteError(signal)
      next(signal)
    })
  }
  // `sendFile`, `render` and `app.param` give their errors straight to the router.
  prototype[onError] = function (
    this: Layer,
    error: unknown,
    req: object,
    res: object,
    next: Next,
  ) {
    const listener = listeners.get(req)
    if (!listener) return handleError.call(this, error, req, res, next)
    listener.noteError(error)
    return call(handleError, this, [error, req, res], next)
  }
  wrapped.add(prototype)
}

const callAsItIs = (method: LayerMethod, layer: Layer, args: unknown[], next: Next) =>
  method.call(layer, ...args, next)

/**
 * Passes an async handler's rejection to `next`, as Express 5 does. Express 4 ignores it, which
 * would end the process or leave a buyer who has paid without an answer.
 */
function callCatchingRejection(method: LayerMethod, layer: Layer, args: unknown[], next: Next) {
  let hasPassedError = false
  const pass: Next = (signal) => {
    hasPassedError ||= isError(signal)
    next(signal)
  }
  const original = layer.handle
  function handle(...given: unknown[]) {
    // A package such as express-async-errors may have passed the rejection on already.
    Promise.resolve(original(...given)).catch((reason) => hasPassedError || pass(errorFrom(reason)))
  }
  // Express tells an error handler from others by its number of parameters.
  Object.defineProperty(handle, 'length', { value: original.length })
  return method.call(Object.create(layer, { handle: { value: handle } }), ...args, pass)
}
