import { skippingClock } from '../support/skipping-clock.ts'
import { cut, listen, openWorld } from '../support/world.ts'

/**
 * A shop that the client reaches over real HTTP, on a clock that skips waits. `front` stands between
 * them, and can fail or change a request on its way. `requests` has each one that arrived.
 */
export async function openMarket({ front = (_, pass) => pass(), options, ...more } = {}) {
  const world = await openWorld({ clock: skippingClock() })
  const anotherShop = () => world.shop({ ...more, ...options?.(world) })
  const shop = anotherShop()
  const requests = []
  const origin = await listen(async (request) => {
    const { method, headers } = request
    const body = Buffer.from(await request.clone().arrayBuffer())
    const seen = { method, headers, body, url: request.url, paid: headers.has('Authorization') }
    requests.push(seen)
    const tries = requests.filter(({ paid }) => paid).length
    return front({ ...seen, tries, world, cut: () => cut(request) }, () => shop.fetch(request))
  })
  const client = (settings) => world.client(undefined, { mode: more.mode, ...settings })
  const paidRequests = () => requests.filter(({ paid }) => paid)
  return {
    ...world,
    shop,
    anotherShop,
    origin,
    url: `${origin}/goods`,
    requests,
    paidRequests,
    client,
  }
}

/** The shop's 402, with its challenge edited. */
export async function edited(pass, edit) {
  const { status, headers } = await pass()
  const challenge = edit(headers.get('WWW-Authenticate'))
  return new Response(null, { status, headers: { 'WWW-Authenticate': challenge } })
}

export const failureOf = (promise) =>
  promise.then(
    ({ status }) => Promise.reject(new Error(`It was answered with ${status}.`)),
    (error) => error,
  )
