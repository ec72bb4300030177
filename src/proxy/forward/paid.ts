// Takes a request to a priced route through the gate, with the upstream as the route's handler.

import type { IncomingMessage, ServerResponse } from 'node:http'
import { Readable } from 'node:stream'
import { messageOf } from '../../errors.ts'
import type { Flow } from '../../gate/flow.ts'
import { bindsBody } from '../../gate/request/binding.ts'
import { exposeHeaders } from '../../gate/response/cors.ts'
import type { HandlerPayment } from '../../payments/payment.ts'
import { ProxyProblem } from '../problem.ts'
import { noteRedirect } from './delivered.ts'
import { badHost, paymentHeaders, responseHeaders, type Source, USE_HEADER } from './headers.ts'
import type { Outgoing, Upstream } from './upstream.ts'
import { headersFrom, send, streamOf } from './web.ts'

const WITHOUT_BODY = [204, 205, 304]

export type PaidRoute = { flow: Flow<void>; upstream: Upstream; report(error: unknown): void }

export async function forwardPaid(
  route: PaidRoute,
  outgoing: Outgoing,
  source: Source,
  res: ServerResponse,
): Promise<void> {
  const { req } = res
  const { method, target } = outgoing
  const headers = headersFrom(req.rawHeaders)
  // The gate reads a bound body whole. Any other waits in the socket until it has been paid for.
  const isBound = outgoing.body && bindsBody({ method, headers }, route.flow.route.bodyLimit)
  const incoming = isBound ? streamOf(req) : undefined
  const left = new AbortController()
  res.on('close', () => res.writableFinished || left.abort())

  const url = `${source.protocol}://${source.host}${target}`
  if (!URL.canParse(url)) throw badHost()
  const init = { method, headers, body: incoming?.stream, signal: left.signal, duplex: 'half' }
  const request = new Request(url, init)
  // `Request` encodes some characters, and a challenge has to be bound to what the upstream gets.
  if (request.url !== url) Object.defineProperty(request, 'url', { value: url })

  async function run(payment: HandlerPayment | undefined) {
    if (!payment) throw new Error('A priced route ran without a payment.')
    const bytes = isBound && Buffer.from(await request.arrayBuffer())
    const body = bytes && { body: Readable.from(bytes), length: `${bytes.length}` }
    const headers = outgoing.headers.concat(paymentHeaders(payment))
    const response = await ask(route, { ...outgoing, ...body, headers }, payment)
    noteRedirect(response, url)
    return response
  }

  try {
    const address = () => req.socket.remoteAddress
    const answer = await route.flow.answer({ request, address, context: undefined, run })
    const response = 'response' in answer ? answer.response : new Response(answer.body, answer)
    await send(exposeHeaders(request, response), res)
  } finally {
    void incoming?.discardRest()
  }
}

/** Gives the upstream's response. Its failure becomes a 502 or 504, which fails the run. */
async function ask(route: PaidRoute, outgoing: Outgoing, payment: HandlerPayment) {
  const { upstream, report } = route
  let response: IncomingMessage | undefined
  try {
    response = await new Promise<IncomingMessage>((onResponse, onError) => {
      upstream.send(outgoing, { onResponse, onError })
    })
    return await webResponse(route, outgoing, response, payment)
  } catch (error) {
    response?.destroy()
    const problem = upstream.failure(error)
    if (problem.cause) report(problem.cause)
    return new Response(problem.body, { status: problem.status, headers: problem.headers })
  }
}

async function webResponse(
  { upstream, report }: PaidRoute,
  { method }: Outgoing,
  response: IncomingMessage,
  payment: HandlerPayment,
): Promise<Response> {
  const use = (amount: string | string[] | undefined) => {
    try {
      if (amount !== undefined) payment.use(`${amount}`)
      return undefined
    } catch (error) {
      const fault = messageOf(error).replace('`amount`', 'Tollgate-Use')
      return new Error(`The upstream ${upstream.origin} misreported ${payment.id}: ${fault}`)
    }
  }
  const cause = use(response.headers[USE_HEADER])
  if (cause) {
    const detail = 'The server behind the proxy reported a cost that cannot be charged.'
    throw new ProxyProblem('upstream-failed', detail, { cause })
  }

  const status = response.statusCode as number
  const headers = headersFrom(responseHeaders(response, upstream.origin))
  if (method === 'HEAD' || WITHOUT_BODY.includes(status)) {
    if (status === 205) headers.set('Content-Length', '0')
    response.resume()
    return new Response(null, { status, headers })
  }
  const { stream, untilBegun } = streamOf(response, {
    onEnd() {
      // The body has been delivered by now, so a bad trailer leaves the cost as it stood.
      const error = use(response.trailers[USE_HEADER])
      if (error) report(error)
    },
    onCancel: () => response.destroy(),
    explain: (error) => upstream.failure(error),
  })
  // Returning uses the payment up, so a body that breaks before its first byte has to fail here.
  await untilBegun()
  return new Response(stream, { status, headers })
}
