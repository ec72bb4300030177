import { createHmac } from 'node:crypto'
import { Keypair, TransactionBuilder } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { countExisting, openStage, until } from './stage.ts'

const XLM = 10_000_000n
const create = (count, ...more) => ['channels', 'create', '--count', `${count}`, ...more]
const outcomes = ({ sandbox }) => sandbox.transactions().map(({ successful }) => successful)

test('creates 19 a transaction, lists them, and gets every reserve back', async (t) => {
  const stage = await openStage(t)
  const { sandbox, sponsor, run, json } = stage
  // Just enough, so that the second pool can be made only from the reserves of the first.
  sandbox.setBalance(sponsor.address, 'XLM', '22.1')

  expect(await run(create(20))).toMatchObject({
    code: 0,
    stdout: 'Created 20 channels, locking 20 XLM.\n',
    stderr: [0, 19, 20].map((done) => `Creating channels: ${done} of 20\n`).join(''),
  })
  const sizes = sandbox
    .transactions()
    .map(({ envelope }) => TransactionBuilder.fromXdr(envelope, sandbox.passphrase).operations)
    .map((operations) => operations.filter(({ type }) => type === 'createAccount').length)
  expect(sizes).toEqual([19, 1])

  const { channels, lockedXlm } = await json(['channels', 'list', '--count', '21'])
  const addresses = channels.map(({ address }) => address)
  expect([lockedXlm, channels[19], channels[20]]).toMatchObject([
    '20',
    { index: 19, exists: true, lockedXlm: '1', inUse: null },
    { index: 20, exists: false, lockedXlm: '0' },
  ])
  expect(await countExisting(stage, addresses)).toBe(20)
  expect(new Set(addresses.map((address) => sandbox.balance(address, 'XLM')))).toEqual(
    new Set([0n]),
  )

  expect(await json(['channels', 'close', '--keep', '1'])).toMatchObject({
    freedXlm: '19',
    left: [],
  })
  expect(await countExisting(stage, addresses)).toBe(1)
  expect(await json(create(20))).toMatchObject({ existed: 1, created: addresses.slice(1, 20) })
})

test('a run that was killed with a transaction queued is finished by the next', async (t) => {
  const stage = await openStage(t)
  const { sandbox, ledgers, start } = stage
  ledgers.held = true
  const first = start(create(2))
  await until(() => sandbox.queued > 0)
  first.child.kill('SIGKILL')

  const second = start(create(3, '--json'))
  await until(() => sandbox.calls.sendTransaction > 1)
  ledgers.held = false
  const { code, stdout } = await second.exited
  expect([code, await countExisting(stage, JSON.parse(stdout).created)]).toEqual([0, 3])
  expect(outcomes(stage)).toEqual([true, true])
})

test('a lost reply and a dropped transaction cost no second fee', async (t) => {
  const stage = await openStage(t)
  const { sandbox, ledgers, json } = stage
  ledgers.held = true
  sandbox.inject({ method: 'sendTransaction', times: 1, drop: 'reply' })
  const creating = json(create(2))
  await until(() => sandbox.queued > 0)
  sandbox.dropQueued()
  sandbox.closeLedger(4)
  ledgers.held = false
  expect(await countExisting(stage, (await creating).created)).toBe(2)
  expect(outcomes(stage)).toEqual([true])
})

test('close finds a channel beyond a long gap', async (t) => {
  const stage = await openStage(t)
  const { sponsor, json, write } = stage
  // The derivation is spelled out, since changing it would strand users' reserves.
  const seed = Keypair.fromSecret(sponsor.secret).rawSecretKey()
  const hmac = createHmac('sha256', seed).update('stellar-tollgate channel 230')
  const far = Keypair.fromRawEd25519Seed(hmac.digest())
  write('keys', far.secret())
  await json(['channels', 'create', '--keys', 'keys'])
  expect((await json(['channels', 'close'])).closed).toEqual([far.publicKey()])
  expect(await countExisting(stage, [far.publicKey()])).toBe(0)
})

test('takes signers from a file, and leaves an account that holds a trustline', async (t) => {
  const stage = await openStage(t)
  const { sandbox, sponsor, run, json, write } = stage
  const fresh = Keypair.random()
  const funded = sandbox.createAccount({ xlm: '5', usdc: false })
  const wallet = sandbox.createAccount({ usdc: '7' })
  const lines = [
    '\ufeff# channels',
    fresh.secret(),
    '',
    ` "${funded.secret}" # ours`,
    wallet.secret,
  ]
  write('keys', Buffer.from([...lines, fresh.secret()].join('\r\n'), 'utf16le'))

  expect(await json(['channels', 'create', '--keys', 'keys'])).toMatchObject({
    created: [fresh.publicKey()],
    existed: 2,
  })
  const { code, stdout, stderr } = await run(['channels', 'close', '--keys', 'keys'])
  expect([code, stdout]).toEqual([1, 'Closed 2 channels, freeing 6 XLM.\n'])
  expect(stderr).toContain(`${wallet.address} has a trustline`)
  expect(await countExisting(stage, [fresh.publicKey(), funded.address, wallet.address])).toBe(1)
  const fees = sandbox.transactions().reduce((sum, { feeCharged }) => sum + feeCharged, 0n)
  expect(sandbox.balance(sponsor.address, 'XLM')).toBe(10_005n * XLM - fees)
})

test('a sponsor who cannot afford the pool is told before anything is sent', async (t) => {
  const { sandbox, sponsor, run } = await openStage(t)
  sandbox.setBalance(sponsor.address, 'XLM', '31.5')
  const { code, stderr } = await run(create(40))
  expect([code, sandbox.calls.sendTransaction ?? 0]).toEqual([1, 0])
  expect(stderr).toMatch(/^error: Creating 40 channels takes 40\.0024 XLM.* can spend 30 XLM\.\n$/)
})

test('a transaction that fails on the ledger is not paid for twice', async (t) => {
  const stage = await openStage(t)
  const { sandbox, sponsor, run } = stage
  sandbox.onCall(({ method }) => {
    if (method === 'sendTransaction') sandbox.setBalance(sponsor.address, 'XLM', '2')
  })
  const { code, stderr } = await run(create(2))
  expect([code, outcomes(stage)]).toEqual([1, [false]])
  expect(stderr).toContain('createAccountLowReserve. The sponsor needs more XLM.')
})
