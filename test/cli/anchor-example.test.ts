import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { units } from '../support/anchor.ts'
import { anchorAt, signInTo } from '../support/anchor-client.ts'
import { classic } from '../support/classic.ts'
import { freePort, inProject, startNode, tollgate } from '../support/process.ts'
import { openWorld } from '../support/world.ts'
import { until } from './stage.ts'

test('the example anchor checks a customer, exchanges both ways, and serves --app', async () => {
  const world = await openWorld({ real: true })
  const { sandbox, directory: cwd } = world
  const [user, distribution] = [sandbox.createAccount(), sandbox.createAccount({ usdc: '1000' })]
  const balances = () => [user, distribution].map(({ address }) => sandbox.balance(address))
  const env = {
    RPC_URL: sandbox.rpcUrl,
    SIGNING_SECRET: sandbox.createAccount().secret,
    DISTRIBUTION_SECRET: distribution.secret,
    PORT: `${await freePort()}`,
  }
  const server = startNode('examples/anchor.mjs', { cwd, env })
  const wallet = await signInTo(anchorAt(await server.printed(/http:\S+/)), user)
  const look = async (id) => (await wallet.get('/sep6/transaction', { id })).body.transaction
  const reached = (id, status) => until(async () => (await look(id)).status === status)

  const clabe_number = '1'.repeat(18)
  await wallet.put('/sep12/customer', { first_name: 'Made', last_name: 'Up', clabe_number: '1' })
  expect((await wallet.get('/sep12/customer')).body.status).toBe('NEEDS_INFO')
  await wallet.put('/sep12/customer', { clabe_number })

  const deposit = (await wallet.get('/sep6/deposit', { asset_code: 'USDC', amount: '100' })).body
  await reached(deposit.id, 'pending_user_transfer_start')
  writeFileSync(join(cwd, 'bank/in', deposit.id), '1820\n')
  await reached(deposit.id, 'completed')
  expect(balances()).toEqual([units('99'), units('901')])

  const { id } = (await wallet.get('/sep6/withdraw', { asset_code: 'USDC', amount: '50' })).body
  await reached(id, 'pending_user_transfer_start')
  const memo = BigInt((await look(id)).withdraw_memo)
  await classic(world).pay({ from: user, to: distribution, amount: '50', memo })
  await reached(id, 'completed')
  expect(balances()).toEqual([units('49'), units('951')])
  const out = join(cwd, 'bank/out')
  expect(readdirSync(out).map((key) => JSON.parse(readFileSync(join(out, key), 'utf8')))).toEqual([
    { status: 'sent', amount: '876.65', fiat: 'MXN', to: clabe_number },
  ])

  const app = inProject('examples/anchor.mjs')
  expect(await tollgate(['transactions', 'list', '--app', app], { cwd, env })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(id),
    stderr: expect.not.stringContaining('Listening'),
  })
  server.child.kill('SIGTERM')
  expect(await server.exited).toMatchObject({ code: 0, stderr: '' })
})
