// Runs the handler for a paid or free request, and records whether it delivered. The other files in
// this folder replay stored responses, build error responses, and set caching and CORS headers.

import type { Begun, Ending, Run } from '../../payments/deliver/run.ts'
import type { Engine } from '../../payments/engine.ts'
import type { HandlerPayment } from '../../payments/payment.ts'
import { writeReceipt } from '../../protocol/receipt.ts'
import { isTransient } from '../../traffic/backoff.ts'
import { type Bytes, isEventStream } from '../../traffic/body.ts'
import { BodyReader, COPY_MS, copyOf } from './body.ts'
import { privateCaching, setCaching } from './caching.ts'

/** An error that a handler threw, with the response that the framework's error handler made. */
export class Caught {
  readonly error: unknown
  readonly response: Response

  constructor(error: unknown, response: Response) {
    this.error = error
    this.response = response
  }
}

export type Handling = {
  /** Runs the route's handler, with no payment if the request is free. */
  run(payment: HandlerPayment | undefined): Response | Caught | Promise<Response | Caught>
}

/**
 * The reason that is recorded when a handler throws. The error's own message is not used, since it
 * may hold secrets and the audit log is permanent.
 */
const THREW = 'The handler threw an error.'

/** A body that ends within this time is recorded in one commit. A slower one is streamed. */
const WHOLE_BODY_MS = 25

/** `key` is the hash of the request's idempotency key, without which no response is stored. */
export type Serving = Handling & { key: string | undefined; signal: AbortSignal; isHead: boolean }

/**
 * Runs the handler and records the outcome, which is committed before the response is sent. Returns
 * `undefined` if the run lost its right to the money meanwhile, or if the caller disconnected and
 * the response could not be stored.
 */
export async function serve(
  engine: Engine,
  paid: Run,
  serving: Serving,
  counts: (response: Response) => boolean,
): Promise<Response | undefined> {
  const report = (error: unknown) => reportFor(engine, paid, error)
  const fail = (reason: string, mayRetry: boolean) => paid.fail(reason, { mayRetry }).catch(report)

  let response: Response
  let body: Bytes | BodyReader
  try {
    const outcome = await serving.run(paid.forHandler)
    response = outcome instanceof Caught ? outcome.response : outcome
    // A throw that became a 4xx is taken as the handler's intended answer. Any other throw fails
    // the run, even if the error page has status 200.
    if (outcome instanceof Caught && Math.floor(response.status / 100) !== 4) {
      report(outcome.error)
      await fail(THREW, true)
      return asFailure(response, paid)
    }
    assertResponse(response)
    if (!counts(response)) {
      await fail(`The handler answered ${response.status}.`, isTransient(response.status))
      return asFailure(response, paid)
    }
    const hasLeft = serving.key !== undefined && serving.signal.aborted
    body = await readBody(engine, response, hasLeft, serving.isHead)
    if (hasLeft && body instanceof BodyReader) {
      body.cancel()
      await fail('The caller left before the response, which could not be kept for it.', true)
      return undefined
    }
  } catch (error) {
    report(error)
    await fail(THREW, true)
    throw error
  }
  return deliver(engine, paid, serving, response, body)
}

const reportFor = ({ context }: Engine, paid: Run, error: unknown) =>
  context.events.emit('error', { error, payment: paid.forHandler.id })

/**
 * Gives the whole body if it is quick, and otherwise its reader. A caller who has disconnected can
 * only ever get a copy, so for one the whole body is awaited, even that of an event stream.
 */
async function readBody(
  { context }: Engine,
  response: Response,
  hasLeft: boolean,
  isHead: boolean,
) {
  if (!response.body) return new Uint8Array()
  const reader = new BodyReader(response.body, context.clock)
  const waits = hasLeft || !isEventStream(response)
  const whole = waits && (await reader.readWhole(hasLeft ? COPY_MS : WHOLE_BODY_MS))
  if (whole || !isHead) return whole || reader
  // Nobody reads the body of a HEAD, so a stream would run, and be charged for, unseen.
  reader.cancel()
  return new Uint8Array()
}

/** Records that the response is being sent, and builds it with its receipt. */
async function deliver(
  engine: Engine,
  paid: Run,
  { key, signal }: Serving,
  response: Response,
  body: Bytes | BodyReader,
): Promise<Response | undefined> {
  const { status, statusText } = response
  const headers = headersForPayer(response)
  const isWhole = !(body instanceof BodyReader)
  const head =
    key && (isWhole || !isEventStream(response)) ? { status, headers: [...headers] } : undefined
  const begun: Begun = isWhole ? head && copyOf(head, body) : head ? 'copying' : 'streaming'
  let isDelivered = false
  try {
    isDelivered = await paid.succeed(key, begun)
  } finally {
    if (!isDelivered && !isWhole) body.cancel()
  }
  if (!isDelivered) return undefined

  // The specification allows no receipt on an error, even one that the route counts as delivered.
  if (status < 400) headers.set('Payment-Receipt', writeReceipt(paid.receipt))
  addHeaders(headers, paid)
  if (isWhole) return new Response(response.body && body, { status, statusText, headers })

  let ended = () => {}
  const ending = new Promise<void>((resolve) => {
    ended = resolve
  })
  // A closing gate waits for a stream only if it has a copy to store or a spend to settle.
  if (head || paid.forHandler.mode === 'prepaid') void engine.hold(ending)
  const onEnd = (how: Ending) =>
    paid
      .end(how)
      .catch((error) => reportFor(engine, paid, error))
      .finally(ended)
  return new Response(body.relay({ run: paid, head, signal, onEnd }), {
    status,
    statusText,
    headers,
  })
}

function asFailure(response: Response, paid: Run): Response {
  const { status, statusText } = response
  const headers = headersForPayer(response)
  addHeaders(headers, paid)
  return new Response(response.body, { status, statusText, headers })
}

function addHeaders(headers: Headers, paid: Run): void {
  for (const [name, value] of Object.entries(paid.headers ?? {})) headers.set(name, value)
}

/**
 * Runs the handler for a free request. The response is private, or a shared cache would serve it to
 * callers who have to pay. It keeps a receipt, which a later price on the request may have added.
 */
export async function serveFree({ run }: Handling): Promise<Response> {
  const outcome = await run(undefined)
  const response = outcome instanceof Caught ? outcome.response : outcome
  assertResponse(response)
  const { status, statusText } = response
  return new Response(response.body, { status, statusText, headers: privateHeaders(response) })
}

function assertResponse(response: Response): void {
  if (typeof response?.status !== 'number') throw new TypeError('A handler must give a Response.')
}

function privateHeaders(response: Response): Headers {
  const headers = new Headers(response.headers)
  setCaching(headers, privateCaching(headers.get('Cache-Control')))
  return headers
}

/**
 * Copies a response's headers, makes them private, and drops any receipt of the handler's own. The
 * handler's response is not changed, since it may be immutable or shared between requests.
 */
function headersForPayer(response: Response): Headers {
  const headers = privateHeaders(response)
  headers.delete('Payment-Receipt')
  return headers
}
