// Compiled by `types.test.ts`, and never run.
import { Hono } from 'hono'
import { charge, type PaymentEnv } from '../../../src/adapters/hono.ts'
import {
  free,
  type Gate,
  type HandlerPayment,
  type Price,
  type Pricer,
  type Quote,
} from '../../../src/index.ts'

declare const gate: Gate
declare const [price, pricer]: [Price, Pricer]
declare function isMember(request: Request): boolean

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
/** Each of these compiles only if it is given exactly that type. */
declare function paid<T>(
  it: T,
  ...wrong: Same<T, HandlerPayment> extends true ? [] : [never]
): Response
declare function maybe<T>(
  it: T,
  ...wrong: Same<T, HandlerPayment | undefined> extends true ? [] : [never]
): Response

gate.protect({ amount: '1' }, (_, payment) => paid(payment))
gate.protect(price, (_, payment) => paid(payment))
gate.protect(pricer, (_, payment) => paid(payment))
gate.protect(
  (request) => (isMember(request) ? '1' : { amount: '2' }),
  (_, payment) => paid(payment),
)
gate.protect(
  async (request) => (await request.json()).price,
  (_, payment) => paid(payment),
)
gate.protect(
  (request) => JSON.parse(request.url),
  (_, payment) => paid(payment),
)
gate.protect<[{ key: string }]>(
  () => '1',
  (_, payment, env) => (env.key ? paid(payment) : paid(payment)),
)
export const quoted: string | Quote = await pricer(new Request(''))

const list = [{ amount: '1' }, { amount: '5', currency: 'XLM', recipient: 'G' }] as const
gate.protect(list, (_, payment) => paid(payment))
gate.protect({ amount: list, bodyLimit: false }, (_, payment) => paid(payment))
gate.protect(
  async () => [...list],
  (_, payment) => paid(payment),
)
gate.protect(
  (request) => (isMember(request) ? free : list),
  (_, payment) => maybe(payment),
)

const tiered = (request: Request) => (isMember(request) ? free : '1')
gate.protect(tiered, (_, payment) => maybe(payment))
gate.protect(
  () => free,
  (_, payment) => maybe(payment),
)
gate.protect(
  async (request) => (isMember(request) ? free : { amount: '1' }),
  (_, payment) => maybe(payment),
)
gate.protect({ amount: (request) => tiered(request) }, (_, payment, _env: object) => maybe(payment))
// @ts-expect-error: the handler has to allow for no payment.
gate.protect(tiered, (_, payment: HandlerPayment) => paid(payment))

new Hono()
  .get('/a', charge(gate, { amount: '1' }), (c) => paid(c.var.payment))
  .get(
    '/b',
    charge(gate, (_, c) => c.req.path),
    (c) => paid(c.var.payment),
  )
  .get(
    '/c',
    charge(gate, (_, c) => (c.req.query('key') ? free : '1')),
    (c) => maybe(c.var.payment),
  )
  .get('/d', charge(gate, { amount: tiered }), (c) => maybe(c.var.payment))
new Hono<PaymentEnv>().use(charge(gate, { amount: '1' })).get('/', (c) => paid(c.var.payment))

// @ts-expect-error: only `free` opens a route.
charge(gate, () => undefined)
// @ts-expect-error: only a function can return `free`.
charge(gate, { amount: free })
// @ts-expect-error: there is no such option.
charge(gate, { amount: '1', descripton: '' })
