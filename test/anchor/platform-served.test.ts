import { expect, onTestFinished, test, vi } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'
import { freshPostgres } from '../support/postgres.ts'
import { listen } from '../support/world.ts'
import { API_KEY } from './business.ts'

test('works over sockets on a port of its own, with Postgres', async () => {
  const store = postgresStore(await freshPostgres(onTestFinished))
  onTestFinished(() => store.close())
  const world = await openAnchorWorld({ real: true })
  const events = []
  const url = await listen(async (request) => {
    events.push([new URL(request.url).pathname, (await request.json()).type])
    return new Response()
  })
  const platform = { auth: { apiKey: API_KEY }, public: false, server: { url: `${url}/anchor/` } }
  const anchor = world.anchor({ store, bank: undefined, platform })
  const base = await listen(anchor.platform.fetch)
  const headers = { 'X-Api-Key': API_KEY }

  const user = world.sandbox.createAccount()
  const wallet = await signInTo(anchor, user)
  const deposit = async () =>
    (await wallet.get('/sep6/deposit', { asset_code: 'USDC', account: user.address, amount: '10' }))
      .body.id
  const [waiting, funded] = [await deposit(), await deposit()]
  const calls = [
    'request_offchain_funds',
    'notify_offchain_funds_received',
    'do_stellar_payment',
  ].map((method, id) => ({ jsonrpc: '2.0', id, method, params: { transaction_id: funded } }))
  await fetch(base, { method: 'POST', headers, body: JSON.stringify(calls) })
  await world.until(anchor, funded, 'completed')
  expect(world.sandbox.balance(user.address)).toBe(99_000_000n)

  const query = 'sep=6&order_by=transfer_received_at&order=desc'
  const { records } = await (await fetch(`${base}/transactions?${query}`, { headers })).json()
  expect(records.map(({ id }) => id)).toEqual([funded, waiting])
  await vi.waitFor(() => expect(events).toHaveLength(6), { timeout: 30_000 })
  expect(events).toContainEqual(['/anchor/event', 'transaction_created'])
})
