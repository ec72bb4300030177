import { createHmac } from 'node:crypto'
import { Hono } from 'hono'
import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'

// An anchor with no hooks, a wallet, and a business's server that knows only the Platform's HTTP API.

export const API_KEY = 'the key of the business, for its tests'
export const SERVER_KEY = 'the key of the anchor'
export const USDC = 'stellar:USDC:GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5'
export const USD = 'iso4217:USD'

export const usd = (amount) => ({ amount, asset: USD })
export const usdc = (amount) => ({ amount, asset: USDC })

export function jwt(secret, claims, header = { alg: 'HS256' }) {
  const signed = [header, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.')
  return `${signed}.${createHmac('sha256', secret).update(signed).digest('base64url')}`
}

/** `server` changes `platform.server`, and other options go to the anchor. */
export async function openBusiness({ server, platform, ...options } = {}) {
  const world = await openAnchorWorld()
  const business = new Hono()
  /** The events that the server has taken, and the requests that it has had. */
  const [events, requests] = [[], []]
  const handlers = { event: () => {} }
  business.post('/event', async (c) => {
    const event = await c.req.json()
    const refusal = await handlers.event(event)
    if (refusal instanceof Response) return refusal
    events.push(event)
    return c.json({})
  })
  business.all('/*', (c) => handlers[c.req.path.split('/')[1]](c))
  world.hosts.set('business.internal:8091', (request) => {
    requests.push(request)
    return business.fetch(request)
  })
  const anchor = world.anchor({
    bank: undefined,
    platform: {
      auth: { apiKey: API_KEY },
      server: { url: 'http://business.internal:8091', auth: { apiKey: SERVER_KEY }, ...server },
      ...platform,
    },
    ...options,
  })

  const headers = { 'X-Api-Key': API_KEY }
  const get = (path) => anchor.request(`/platform${path}`, { headers })
  const post = (body) => anchor.request('/platform', { method: 'POST', headers, body })
  const batch = async (calls) => (await post(JSON.stringify(calls))).json()
  async function rpc(method, transaction_id, params = {}) {
    const call = { jsonrpc: '2.0', id: '1', method, params: { transaction_id, ...params } }
    return (await batch([call]))[0]
  }

  const user = world.sandbox.createAccount({ usdc: '1000' })
  let token = ''
  async function wallet(method, path, fields) {
    token ||= (await signInTo(anchor, user)).token
    const isGet = method === 'GET'
    const response = await anchor.request(isGet ? `${path}?${new URLSearchParams(fields)}` : path, {
      method,
      headers: {
        Authorization: `Bearer ${token}`,
        ...(!(fields instanceof FormData) && { 'Content-Type': 'application/json' }),
      },
      body: isGet ? undefined : fields instanceof FormData ? fields : JSON.stringify(fields),
    })
    return { http: response.status, ...(await response.json().catch(() => {})) }
  }

  /** Has the wallet begin a transaction, and gives its id. */
  async function open(sep, kind, fields = {}) {
    const request = { asset_code: 'USDC', amount: '100', funding_method: 'bank_account', ...fields }
    const answer = await (sep === 6
      ? wallet('GET', `/sep6/${kind}`, { account: user.address, ...request })
      : wallet(
          'POST',
          sep === 24 ? `/sep24/transactions/${kind}/interactive` : '/sep31/transactions',
          request,
        ))
    if (!answer.id) throw new Error(JSON.stringify(answer))
    return answer.id
  }

  /** Pays a withdrawal or a remittance once the business has asked for it, and gives the hash. */
  async function payFor(id, amount = '100') {
    const { to, memo } = await world.until(anchor, id, 'pending_user_transfer_start')
    return world.pay({ from: user, to, amount, memo: BigInt(memo.value) })
  }

  /** Waits until the server has taken this many events. */
  async function eventsTaken(count) {
    for (let i = 0; i < 600 && events.length < count; i++) await world.pause(1000)
    return events
  }

  const balances = () =>
    [user, world.distribution].map(({ address }) => world.sandbox.balance(address))
  const api = { get, post, batch, rpc }
  const client = { user, wallet, open, payFor, balances }
  return {
    ...world,
    ...api,
    ...client,
    anchor,
    another: world.anchor,
    events,
    eventsTaken,
    requests,
    handlers,
  }
}
