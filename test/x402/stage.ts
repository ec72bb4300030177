import { openWorld } from '../support/world.ts'

export const decode = (header) => JSON.parse(Buffer.from(header, 'base64').toString())
export const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64')
export const requiredIn = ({ headers }) => decode(headers.get('PAYMENT-REQUIRED'))

/** A world with a shop that takes both protocols. `options` go to the shop. */
export async function openShop(options = {}) {
  const world = await openWorld()
  const refunds = { signer: world.recipient.secret }
  return { world, shop: world.shop({ mode: 'sponsored', x402: true, refunds, ...options }) }
}

/**
 * The shop as a seller that knows only x402: it sends no MPP headers, and keeps no response for a
 * repeated payment. `edit` may change each `PAYMENT-REQUIRED`. `payments` has each one presented.
 */
export function onlyX402(shop, edit = () => {}) {
  const payments = []
  async function fetch(input, init) {
    const request = new Request(input, init)
    const payment = request.headers.get('PAYMENT-SIGNATURE')
    if (payment) payments.push(decode(payment))
    request.headers.delete('Idempotency-Key')
    const response = await shop.fetch(request)
    for (const name of ['WWW-Authenticate', 'Payment-Receipt']) response.headers.delete(name)
    if (response.status !== 402) return response
    const required = requiredIn(response)
    edit(required)
    response.headers.set('PAYMENT-REQUIRED', encode(required))
    return response
  }
  return { ...shop, fetch, payments }
}
