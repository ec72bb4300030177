// The routes on which a signed-in payer reads its own payments, receipts and prepaid balances.

import { type Context, Hono } from 'hono'
import { cors } from 'hono/cors'
import * as z from 'zod/mini'
import { ConfigError, UnavailableError } from '../../errors.ts'
import { type Gate, partsOf } from '../../gate/gate.ts'
import { serial, word } from '../../gate/operator/queries.ts'
import { integer, invalidOption, parseOptions } from '../../options.ts'
import { noStore, type SignIn, type User } from '../../signin/server.ts'
import { attestationOf, balanceView, paymentView, spendView } from './payer-views.ts'

type Env = { Variables: { user: User } }

const limit = z._default(z.pipe(z.coerce.number(), integer(1, 200)), 50)
const newestFirst = z.object({ before: z.optional(word), limit })
const oldestFirst = z.object({ after: z._default(z.pipe(z.coerce.number(), serial), 0), limit })

/**
 * A Hono app with `GET /payments`, `/payments/:id`, `/balances` and `/balances/:id/spends`.
 *
 * @example
 * app.route('/auth', signIn)
 * app.route('/me', payerRoutes(gate, signIn))
 */
export function payerRoutes(gate: Gate, signIn: SignIn): Hono {
  const { store, ledger, events } = partsOf(gate).engine.context
  // One address can have different signers on different networks.
  if (signIn?.networkPassphrase !== ledger.network.passphrase) {
    throw invalidOption('signIn', "must come from `createSignIn`, for the gate's network")
  }
  // A payer is a plain G… or C… address. The `id` of one user of a shared account is not, so such a
  // user matches no payment.
  const scopeOf = (c: Context<Env>) => ({ payer: c.var.user.id, network: ledger.network.id })

  async function ownRecord<Row extends { payer: string; network: string }>(
    c: Context<Env>,
    get: (id: string) => Promise<Row | undefined>,
  ) {
    const id = word.safeParse(c.req.param('id')).data
    const row = id === undefined ? undefined : await get(id)
    const { payer, network } = scopeOf(c)
    return row?.payer === payer && row.network === network ? row : undefined
  }

  const app = new Hono<Env>()
  for (const path of ['/payments/*', '/balances/*']) {
    app.use(path, cors({ allowMethods: ['GET'] }), noStore, signIn.required)
  }
  app.get('/payments', async (c) => {
    const page = parseOptions(newestFirst, c.req.query())
    const rows = await store.listPayments({ ...page, ...scopeOf(c) })
    return c.json({ payments: rows.map(paymentView), next: rows[page.limit - 1]?.id ?? null })
  })
  app.get('/payments/:id', async (c) => {
    const row = await ownRecord(c, store.getPayment)
    if (!row) return c.json({ error: 'You have no payment with this id.' }, 404)
    const { receipt, ...payment } = paymentView(row)
    const attestation = await attestationOf(store, row)
    return c.json({ ...payment, receipt: receipt && { ...receipt, attestation } })
  })
  app.get('/balances', async (c) => {
    const page = parseOptions(newestFirst, c.req.query())
    const rows = await store.listBalances({ ...page, ...scopeOf(c) })
    return c.json({ balances: rows.map(balanceView), next: rows[page.limit - 1]?.id ?? null })
  })
  app.get('/balances/:id/spends', async (c) => {
    const page = parseOptions(oldestFirst, c.req.query())
    const balance = await ownRecord(c, store.getBalance)
    if (!balance) return c.json({ error: 'You have no balance with this id.' }, 404)
    const rows = await store.listSpends({ ...page, balance: balance.id })
    const spends = rows.map((row) => spendView(row, balance.decimals))
    return c.json({ spends, next: rows[page.limit - 1]?.position ?? null })
  })
  app.onError((error, c) => {
    if (error instanceof ConfigError) return c.json({ error: error.message }, 400)
    events.emit('error', { error })
    const status = error instanceof UnavailableError ? 503 : 500
    return c.json({ error: 'The books cannot be read at the moment. Try again later.' }, status)
  })
  return new Hono().route('/', app)
}
