// SEP-12: a wallet gives the anchor what it needs to know about a customer.

import { HTTPException } from 'hono/http-exception'
import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { VERIFICATION } from '../../sep/sep12.ts'
import type { User } from '../../signin/server.ts'
import { baseOf, isContract, muxedIdOf } from '../../stellar/address.ts'
import { parseMemo } from '../../stellar/memo.ts'
import { roleIn } from '../customers/parties.ts'
import { type CustomerQuery, customerNotFound } from '../customers/service.ts'
import { AnchorError, invalidRequest } from '../errors.ts'
import type { Services } from '../services.ts'
import { toTransaction } from '../transactions/transaction.ts'
import { limited, parseRequest, sepApp } from './http.ts'
import { bodyOf } from './sep12-body.ts'

const short = z.optional(line(100))
const naming = {
  id: short,
  account: short,
  memo: short,
  memo_type: z.optional(z.enum(['id', 'text', 'hash'])),
  type: short,
  transaction_id: short,
  lang: z.optional(line(35)),
}
const namingRequest = z.object(naming)
const callbackRequest = z.object({ url: line(2000) })
const filesRequest = z.object({ file_id: short, customer_id: short })

type Given = Record<string, string | undefined>

const keep = <Value>(given: Record<string, Value>, test: (name: string, value: Value) => boolean) =>
  Object.fromEntries(Object.entries(given).filter(([name, value]) => test(name, value)))
const filled = (given: Given) => keep(given, (_, value) => value !== '')

const forbidden = (name: string) =>
  new HTTPException(403, { message: `\`${name}\` is not the one that signed in.` })

export function sep12App(services: Services) {
  const { customers, signIn } = services
  const app = sepApp(services)
  const limit = limited(services)
  const queryOf = (user: User, given: Given) => readQuery(services, user, given)
  // SEP-12 asks for a 401, where the other SEPs ask for the 403 of `signIn.required`.
  app.use(async (c, next) => {
    const refusal = await signIn.required(c, next)
    if (refusal) return c.json(await refusal.json(), 401, { 'WWW-Authenticate': 'Bearer' })
  })

  app.get('/customer', async (c) =>
    c.json(await customers.get(await queryOf(c.var.user, c.req.query()))),
  )

  app.put('/customer', limit, async (c) => {
    const { fields: given, files } = await bodyOf(c.req.raw)
    const fields = keep(given, (name) => !Object.hasOwn(naming, name))
    return c.json(
      await customers.put({ ...(await queryOf(c.var.user, given)), fields, files }),
      202,
    )
  })

  app.put('/customer/verification', limit, async (c) => {
    const { fields: given } = await bodyOf(c.req.raw)
    const query = await queryOf(c.var.user, given)
    const fields = keep(given, (name, code) => name.endsWith(VERIFICATION) && code.trim() !== '')
    if (Object.keys(fields).length === 0) {
      throw invalidRequest('A code is required, such as `mobile_number_verification`.')
    }
    const { id } = await customers.put({ ...query, fields })
    return c.json(await customers.get({ ...query, id }))
  })

  app.put('/customer/callback', limit, async (c) => {
    const { fields } = await bodyOf(c.req.raw)
    const { url } = parseRequest(callbackRequest, fields)
    await customers.setCallback(await queryOf(c.var.user, fields), url)
    return c.json({})
  })

  function uploads() {
    if (customers.files) return customers.files
    throw new HTTPException(404, { message: 'The anchor takes files in `PUT /customer` only.' })
  }

  app.post('/customer/files', limit, async (c) => {
    const store = uploads()
    const { file } = (await bodyOf(c.req.raw)).files
    if (!file) throw invalidRequest('`file` is required, as a file in multipart form data.')
    return c.json(await store.add(c.var.user.id, file))
  })

  app.get('/customer/files', async (c) => {
    const given = parseRequest(filesRequest, filled(c.req.query()))
    const by = { fileId: given.file_id, customerId: given.customer_id }
    if (!by.fileId && !by.customerId)
      throw invalidRequest('`file_id` or `customer_id` is required.')
    return c.json({ files: await uploads().list(c.var.user.id, by) })
  })

  app.delete('/customer/:account', limit, async (c) => {
    const { fields } = await bodyOf(c.req.raw)
    const given = { ...c.req.query(), ...fields, account: c.req.param('account') }
    const query = await queryOf(c.var.user, given)
    // A transaction whose customer is gone stands for its user, whom a repeated request would delete.
    if (query.transaction) throw invalidRequest('Name the customer to delete by `id` or `memo`.')
    if (!(await customers.delete(query))) throw customerNotFound()
    return c.json({})
  })

  return app
}

/** Reads which customer a request names, and checks that the user may name it. */
async function readQuery(services: Services, user: User, given: Given): Promise<CustomerQuery> {
  const { id, account, memo, memo_type, type, transaction_id, lang } = parseRequest(
    namingRequest,
    filled(given),
  )
  if (account && ![user.id, user.account, baseOf(user.account)].includes(account)) {
    throw forbidden('account')
  }
  const ownMemo = user.memo ?? muxedIdOf(user.account)?.toString()
  if (memo && ownMemo && parseMemo('id', memo)?.value !== ownMemo) throw forbidden('memo')
  if (memo && isContract(user.account)) throw invalidRequest('A contract cannot have a `memo`.')
  const query: CustomerQuery = {
    user: user.id,
    id,
    ...(memo && !ownMemo && { memo, memoType: memo_type }),
    type,
    lang,
  }
  if (!transaction_id) return query
  const record = await services.store.getTransaction(transaction_id)
  if (record?.user !== user.id) {
    throw new AnchorError('transaction-not-found', 'There is no such transaction.')
  }
  const transaction = toTransaction(record, services.cipher)
  // The type is the transaction's own, so that the wallet is asked for what the anchor will check.
  if (record.kind !== 'receive') return { ...query, transaction, type: `sep${record.sep}` }
  if (roleIn({ ...query, transaction })) return { ...query, transaction }
  throw invalidRequest('`type` must be sep31-sender or sep31-receiver for this transaction.')
}
