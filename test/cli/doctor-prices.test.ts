import { join } from 'node:path'
import { expect, test } from 'vitest'
import { visit } from '../support/forge.ts'
import { tollgate } from '../support/process.ts'
import { openWorld } from '../support/world.ts'

test('doctor checks the recipients and currencies that prices have named', async () => {
  const world = await openWorld({ real: true })
  const { sandbox } = world
  const currency = `EURC:${sandbox.createAccount().address}`
  const [seller, refunder] = [sandbox.createAccount(), sandbox.createAccount({ usdc: '1' })]
  for (const { address } of [world.payer, seller, refunder])
    sandbox.setBalance(address, currency, '1')
  const shop = world.shop({ price: { amount: '0.01', recipient: seller.address, currency } })
  const { pay, present } = await visit(world, shop)
  expect((await present(await pay('pull'))).status).toBe(200)

  const env = {
    STELLAR_NETWORK: 'testnet',
    RPC_URL: sandbox.rpcUrl,
    RECIPIENT: world.recipient.address,
    REFUND_SECRET: refunder.secret,
    TOLLGATE_STORE: join(world.directory, 'books.db'),
  }
  async function findings() {
    const { stdout } = await tollgate(['doctor', '--json'], { env, cwd: world.directory })
    return JSON.parse(stdout)
      .filter(({ check }) => check === 'Recipient' || check === 'Refunds')
      .map(({ status, found }) => `${status}: ${found}`)
  }
  expect(await findings()).toEqual([
    `ok: ${env.RECIPIENT} can receive USDC. ${seller.address} can receive EURC.`,
    `ok: ${refunder.address} can send USDC. ${refunder.address} can send EURC.`,
  ])
  for (const { address } of [seller, refunder]) sandbox.setTrustline(address, currency, null)
  expect(await findings()).toEqual([
    `warning: ${env.RECIPIENT} can receive USDC. ${seller.address} has no trustline for EURC.`,
    `warning: ${refunder.address} can send USDC. ${refunder.address} cannot hold EURC.`,
  ])
})
