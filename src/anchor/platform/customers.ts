// SEP-12's customers, kept and decided on by the business's server.

import * as z from 'zod/mini'
import { line } from '../../options.ts'
import { CUSTOMER_STATUSES, type CustomerInfo, customerReply } from '../../sep/sep12.ts'
import type { Context } from '../context.ts'
import {
  accountAndMemo,
  type CustomerQuery,
  type Customers,
  type CustomerUpdate,
  customerNotFound,
} from '../customers/service.ts'
import { invalidRequest } from '../errors.ts'
import { assertNotRefused, readReply, serverCaller } from './server.ts'

const customerId = line(200)
const decided = z.object({ id: z.optional(customerId), status: z.enum(CUSTOMER_STATUSES) })

/** The account goes with every id, since only the server can tell whose customer that is. */
function identityOf(query: CustomerQuery) {
  const { type, transaction } = query
  const { account, memo } = accountAndMemo(query)
  return {
    id: query.id,
    account,
    memo,
    memo_type: memo && (query.memoType ?? 'id'),
    type,
    transaction_id: transaction?.id,
  }
}

/** No field of the user's may stand in for one that says who the user is. */
function bodyOf(update: CustomerUpdate): string | FormData {
  const identity = identityOf(update)
  const fields = { ...update.fields, ...identity }
  const files = Object.entries(update.files ?? {}).filter(([name]) => !(name in identity))
  if (files.length === 0) return JSON.stringify(fields)
  const form = new FormData()
  for (const [name, value] of Object.entries(fields)) if (value !== undefined) form.set(name, value)
  for (const [name, { bytes, contentType }] of files) {
    form.set(name, new Blob([bytes.slice()], { type: contentType }), name)
  }
  return form
}

/** Gives `undefined` unless `platform.server.customers` is set. */
export function customersOfServer(context: Context): Customers | undefined {
  const server = context.settings.platform?.server
  if (!server?.customers) return undefined
  const call = serverCaller(context, server)

  async function get(query: CustomerQuery): Promise<CustomerInfo> {
    const reply = await call('GET', '/customer', {
      query: { ...identityOf(query), lang: query.lang },
    })
    if (reply.status === 404) throw customerNotFound()
    // The server's own words are left out, since a failed background check is logged.
    if (reply.status === 400) throw invalidRequest('The anchor cannot look this customer up.')
    const info = readReply(reply, customerReply)
    return { ...info, ...readReply({ ...reply, json: info }, decided) }
  }

  return {
    get,
    async put(update) {
      const reply = await call('PUT', '/customer', { body: bodyOf(update) })
      if (reply.status === 404) throw customerNotFound()
      assertNotRefused(reply)
      return readReply(reply, z.object({ id: customerId }))
    },
    async delete(query) {
      const { id } = await get(query)
      if (id === undefined) return undefined
      const reply = await call('DELETE', `/customer/${encodeURIComponent(id)}`)
      if (reply.status === 404) return undefined
      readReply(reply, z.unknown())
      return { id }
    },
  }
}
