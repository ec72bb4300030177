import {
  Account,
  Address,
  Asset,
  Contract,
  Keypair,
  MuxedAccount,
  scValToNative,
} from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { plain, transfer, UNIT, USDC, USDC_ASSET, world, XLM } from './world.ts'

const stranger = () => Keypair.random().publicKey()
const emitted = (reply) => reply.events.contractEventsXdr[0].map(plain)

test.each([
  ['a missing XLM sender', 6, (w) => transfer(stranger(), w.bob.address, 1n, XLM)],
  ['no XLM to a missing account', 6, (w) => transfer(w.alice.address, stranger(), 0n, XLM)],
  ['a negative amount', 8, (w) => w.pay(-1n)],
  ['one unit too many', 10, (w) => w.pay(10n * UNIT + 1n)],
  [
    'a breach of the reserve',
    10,
    (w) => transfer(w.account({ xlm: '2' }).address, w.bob.address, UNIT / 2n + 1n, XLM),
  ],
  [
    'a full trustline',
    10,
    (w) => {
      w.sandbox.setTrustline(w.bob.address, 'USDC', { limit: '0.5' })
      return w.pay()
    },
  ],
  [
    'a deauthorised recipient',
    11,
    (w) => {
      w.sandbox.setTrustline(w.bob.address, 'USDC', { authorized: false })
      return w.pay()
    },
  ],
  ['an amount over 64 bits', 12, (w) => w.pay(2n ** 63n)],
  ['a missing recipient', 13, (w) => transfer(w.alice.address, stranger(), 1n)],
  ['too little for a new account', 14, (w) => transfer(w.bob.address, stranger(), UNIT - 1n, XLM)],
])('%s is contract error %i', async (_, code, operation) => {
  const w = await world()
  const { error, events } = await w.simulate(w.sponsor, operation(w))
  expect(error.split('\n')[0]).toBe(`HostError: Error(Contract, #${code})`)
  expect(events.map(({ event }) => plain(event)[0])).toEqual(['fn_call', 'error'])
  expect(events.some((event) => event.inSuccessfulContractCall)).toBe(false)
})

test('a missing trustline is named in the diagnostics', async () => {
  const { sandbox, alice, bob, simulate, pay } = await world()
  sandbox.setTrustline(bob.address, 'USDC', null)
  const { events } = await simulate(alice, pay())
  expect(plain(events[1].event)[2]).toEqual(['trustline entry is missing for account', bob.address])
})

test('a simulation reports the call and its changes, and changes nothing', async () => {
  const { sandbox, bob, sponsor, simulate, pay } = await world()
  const { events, stateChanges } = await simulate(sponsor, pay())
  expect(events.map(({ event }) => plain(event)[0])).toEqual(['fn_call', 'transfer', 'fn_return'])
  expect(stateChanges.map(({ type }) => type)).toEqual(['updated', 'updated', 'created'])
  expect(sandbox.balance(bob.address)).toBe(0n)
})

test('a muxed recipient is credited at its base account, with its id in the event', async () => {
  const { sandbox, alice, bob, prepare, land } = await world()
  const muxed = new MuxedAccount(new Account(bob.address, '0'), '42').accountId()
  const reply = await land(await prepare(alice, transfer(alice.address, muxed, 5n)))
  const data = { amount: 5n, to_muxed_id: 42n }
  expect(emitted(reply)).toEqual([
    ['transfer', alice.address, bob.address, USDC_ASSET.toString(), data],
  ])
  expect(sandbox.balance(muxed)).toBe(5n)
})

test('a contract holds a balance, and its first credit pays rent', async () => {
  const { sandbox, server, alice, prepare, land } = await world()
  const contract = sandbox.createContractAccount({ owner: alice.address })
  const credit = async () => land(await prepare(alice, transfer(alice.address, contract, 5n)))
  const [first, second] = [await credit(), await credit()]
  expect(first.resultXdr.feeCharged).toBeGreaterThan(5n * second.resultXdr.feeCharged)
  expect((await server.getSACBalance(contract, USDC_ASSET)).balanceEntry.amount).toBe('10')
})

test('the issuer mints and burns', async () => {
  const { sandbox, alice, account, prepare, land } = await world()
  const issuer = account()
  const name = `LONGCODE:${issuer.address}`
  const token = new Asset('LONGCODE', issuer.address).contractId(sandbox.passphrase)
  sandbox.setTrustline(alice.address, name, {})
  const minted = await land(
    await prepare(issuer, transfer(issuer.address, alice.address, 9n, token)),
  )
  const burned = await land(
    await prepare(alice, transfer(alice.address, issuer.address, 2n, token)),
  )
  expect(emitted(minted)).toEqual([['mint', alice.address, name, 9n]])
  expect(emitted(burned)).toEqual([['burn', alice.address, name, 2n]])
  expect(sandbox.balance(alice.address, token)).toBe(7n)
})

test('1 XLM creates an account', async () => {
  const { sandbox, server, alice, prepare, land } = await world()
  const address = stranger()
  await land(await prepare(alice, transfer(alice.address, address, UNIT, XLM)))
  const created = await server.getAccount(address)
  expect(created.sequenceNumber()).toBe(String(BigInt(sandbox.ledger) << 32n))
})

test('tokens answer balance, decimals, name and symbol', async () => {
  const { sandbox, alice, simulate } = await world()
  const read = async (token, ...call) =>
    scValToNative((await simulate(alice, new Contract(token).call(...call))).result.retval)
  expect(await read(USDC, 'balance', new Address(alice.address).toScVal())).toBe(10n * UNIT)
  expect(await read(USDC, 'name')).toBe(USDC_ASSET.toString())
  expect(await read(USDC, 'symbol')).toBe('USDC')
  expect(await read(XLM, 'decimals')).toBe(7)
  expect(await read(sandbox.createToken({ decimals: 18 }), 'decimals')).toBe(18)
  const { error } = await simulate(alice, new Contract(USDC).call('pay'))
  expect(error).toMatch(/^HostError: Error\(Value, InvalidInput\)/)
})

test('a plain token emits three topics, or what onTransfer says', async () => {
  const { sandbox, alice, bob, prepare, land } = await world()
  let onTransfer = () => undefined
  const token = sandbox.createToken({ decimals: 2, onTransfer: (moved) => onTransfer(moved) })
  sandbox.setBalance(alice.address, token, '1.5')
  const prepared = () => prepare(alice, transfer(alice.address, bob.address, 10n, token))
  expect(emitted(await land(await prepared()))).toEqual([
    ['transfer', alice.address, bob.address, 10n],
  ])

  onTransfer = (moved) => [{ ...moved, name: 'transfer', amount: 9n, contract: USDC }]
  const [forged] = (await land(await prepared())).events.contractEventsXdr[0]
  expect(Address.contract(forged.contractId.value).toString()).toBe(USDC)
  expect(plain(forged).at(-1)).toBe(9n)

  onTransfer = () => []
  expect(emitted(await land(await prepared()))).toEqual([])

  const doomed = await prepared()
  onTransfer = () => [{ name: 'not a symbol' }]
  expect((await land(doomed)).codes).toBe('txFailed invokeHostFunctionTrapped')
  expect(sandbox.balance(alice.address, token)).toBe(120n)
})
