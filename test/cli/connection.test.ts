import { Networks } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { listen, openWorld, PRICE } from '../support/world.ts'
import { commandIn } from './stage.ts'

test('the command pays and refunds on a network that is given by its passphrase', async () => {
  const network = { passphrase: Networks.STANDALONE }
  const world = await openWorld({ real: true, ...network })
  const shop = world.shop({ network })
  const { run } = commandIn(world)
  const flags = ['--network-passphrase', network.passphrase]
  const env = { STELLAR_SECRET: world.payer.secret, STELLAR_NETWORK: 'pubnet' }
  const paid = await run(['pay', ...flags, await listen(shop.fetch)], env)
  expect([paid.stdout, world.sellerBalance()]).toEqual(['goods', PRICE])
  expect(paid.stderr).toContain('0.01 USDC')

  const own = { STELLAR_NETWORK_PASSPHRASE: network.passphrase }
  const refund = ['refund', shop.runs[0].id, '--store', 'books.db']
  const refunder = { REFUND_SECRET: world.recipient.secret }
  const clash = await run(refund, { ...own, ...refunder, STELLAR_NETWORK: 'testnet' })
  expect([clash.code, clash.stderr]).toEqual([2, expect.stringContaining('different networks')])
  expect([(await run(refund, { ...own, ...refunder })).code, world.sellerBalance()]).toEqual([
    0,
    0n,
  ])
})

test('RPC_HEADERS go to the node that is set beside them, and to no other', async () => {
  const world = await openWorld({ real: true })
  const { run, write } = commandIn(world)
  const keys = { '/own': new Set(), '/other': new Set() }
  const node = await listen(async (request) => {
    keys[new URL(request.url).pathname].add(request.headers.get('X-Api-Key'))
    const init = { method: 'POST', headers: { 'content-type': 'application/json' } }
    return fetch(world.sandbox.rpcUrl, { ...init, body: await request.text() })
  })
  write('.env', `RPC_URL=${node}/own\nRPC_HEADERS="X-Team: a\nX-Api-Key: hush:hush"\n`)
  const list = ['channels', 'list']
  expect((await run(list, { RPC_URL: '' })).code).toBe(0)
  expect((await run([...list, '--rpc-url', `${node}/other`], { RPC_URL: '' })).code).toBe(0)
  expect(keys).toEqual({ '/own': new Set(['hush:hush']), '/other': new Set([null]) })

  const bad = await run(list, { RPC_HEADERS: 'hush' })
  expect([bad.code, bad.stderr]).toEqual([2, expect.stringMatching(/^(?!.*hush).*'Name: value'/s)])
  write('.env', 'RPC_HEADERS=X-Api-Key: hush\n')
  const unnamed = await run(list, { RPC_URL: '' })
  expect([unnamed.code, unnamed.stderr]).toEqual([2, expect.stringContaining('Set RPC_URL')])
})
