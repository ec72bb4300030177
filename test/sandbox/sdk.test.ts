import { Asset, Keypair, Networks, scValToNative } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { plain, transfer, UNIT, USDC, USDC_ASSET, world } from './world.ts'

test('the SDK prepares, sends and confirms a transfer', async () => {
  const { sandbox, server, alice, bob, build, signed, pay } = await world()
  const tx = signed(await server.prepareTransaction(await build(alice, pay())), alice)
  const { status, hash } = await server.sendTransaction(tx)
  expect([status, hash]).toEqual(['PENDING', Buffer.from(tx.hash()).toString('hex')])
  expect((await server.getTransaction(hash)).status).toBe('NOT_FOUND')

  sandbox.closeLedger()
  const found = await server.pollTransaction(hash)
  expect(found).toMatchObject({ status: 'SUCCESS', ledger: sandbox.ledger, feeBump: false })
  const event = ['transfer', alice.address, bob.address, USDC_ASSET.toString(), UNIT]
  expect(found.events.contractEventsXdr[0].map(plain)).toEqual([event])
  expect([sandbox.balance(alice.address), sandbox.balance(bob.address)]).toEqual([9n * UNIT, UNIT])

  const filters = [{ contractIds: [USDC] }]
  const { events } = await server.getEvents({ startLedger: sandbox.ledger, filters })
  expect(events.map(({ txHash, value }) => [txHash, scValToNative(value)])).toEqual([[hash, UNIT]])

  const latest = await server.getLatestLedger()
  expect(latest.headerXdr.ledgerSeq).toBe(sandbox.ledger)
  expect(latest.metadataXdr.v2.txProcessing).toHaveLength(1)
})

test('a sponsor carries a signed transfer in a fee bump, found under both hashes', async () => {
  const { sandbox, alice, sponsor, account, prepare, authorized, bump, pay, land, fetchResult } =
    await world()
  const channel = account({ xlm: '1', usdc: false })
  const inner = await prepare(channel, await authorized(pay(), alice.key))
  const outer = await land(bump(sponsor, inner))
  expect(outer.codes).toBe('txFeeBumpInnerSuccess txSuccess invokeHostFunctionSuccess')
  expect(await fetchResult(inner)).toMatchObject({ status: 'SUCCESS', feeBump: true })

  const [applied] = sandbox.transactions()
  expect(applied).toMatchObject({
    innerHash: Buffer.from(inner.hash()).toString('hex'),
    source: channel.address,
    feeSource: sponsor.address,
    feeCharged: outer.resultXdr.feeCharged,
  })
  expect(sandbox.balance(sponsor.address, 'XLM')).toBe(10_000n * UNIT - applied.feeCharged)
  expect(sandbox.balance(channel.address, 'XLM')).toBe(UNIT)
  expect(sandbox.balance(alice.address, 'XLM')).toBe(10_000n * UNIT)
})

test('the friendbot funds accounts and contracts, once for an account', async () => {
  const { sandbox, server, alice } = await world()
  const address = Keypair.random().publicKey()
  const funded = await server.requestAirdrop(address)
  expect(funded.sequenceNumber()).toBe(String(BigInt(sandbox.ledger) << 32n))
  await server.requestAirdrop(address)
  expect(sandbox.balance(address, 'XLM')).toBe(10_000n * UNIT)

  const contract = sandbox.createContractAccount({ owner: alice.address })
  expect((await server.fundAddress(contract)).status).toBe('SUCCESS')
  const { balanceEntry } = await server.getSACBalance(contract, Asset.native())
  expect(balanceEntry).toMatchObject({ amount: '100000000000', authorized: true })

  expect((await sandbox.fetch(`${sandbox.friendbotUrl}?addr=nobody`)).status).toBe(400)
})

test('asset ids and signatures follow the passphrase', async () => {
  const { server, alice, bob, simulate, prepare, land, pay } = await world({
    passphrase: Networks.STANDALONE,
  })
  expect((await server.getNetwork()).passphrase).toBe(Networks.STANDALONE)
  expect((await simulate(alice, pay())).error).toMatch(/^HostError: Error\(Storage, MissingValue\)/)
  const token = USDC_ASSET.contractId(Networks.STANDALONE)
  const tx = await prepare(alice, transfer(alice.address, bob.address, 1n, token))
  expect((await land(tx)).status).toBe('SUCCESS')
})
