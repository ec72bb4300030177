import { describe, expect, test } from 'vitest'
import { signAttestation, verifyAttestation } from '../../src/index.ts'
import { tollgate } from '../support/process.ts'
import { PRICE, tempDir } from '../support/world.ts'
import { addressOf, BUYERS, envelopeIn, START, secretOf, send } from './setting.ts'
import { DATABASES, fixture, fixturePath, openReleased } from './stage.ts'

// What version 0.1.0 wrote must keep working. Never edit or write again the files in 0.1.0/.

const ONE_USDC = 10_000_000n
const READ = JSON.parse(fixture('read.json'))
const SAVED = JSON.parse(fixture('purchases.json'))
const EXPORTED = fixture('export.jsonl').trimEnd().split('\n').map(JSON.parse)
const exported = (kind) => EXPORTED.filter((line) => line.kind === kind)

async function verify(...args) {
  const all = ['audit', 'verify', ...args, '--attestor', addressOf('attestor'), '--json']
  const { stdout, stderr } = await tollgate(all, { cwd: tempDir() })
  return stdout ? JSON.parse(stdout) : stderr
}

const SOUND = {
  ok: true,
  faults: [],
  payments: BUYERS.length,
  provenUpTo: exported('checkpoint').at(-1).entry,
}

/** For each buyer: how its payment ends, and what it is out of pocket by then. */
// biome-ignore format: a table
const ENDINGS = {
  flagged:            ['refunded',  0n],
  expired:            ['failed',    0n],
  delivered:          ['delivered', PRICE],
  refunded:           ['refunded',  0n],
  'partly-refunded':  ['delivered', 60_000n],
  owed:               ['refunded',  0n],
  paid:               ['delivered', PRICE],
  uncollected:        ['refunded',  0n],
  'came-first':       ['refunded',  0n],
  refused:            ['failed',    0n],
  'lands-late':       ['refunded',  0n],
  'refund-landed':    ['refunded',  0n],
  'refund-unsent':    ['refunded',  0n],
  'pull-landed':      ['delivered', PRICE],
  'pull-unsent':      ['delivered', PRICE],
  'sponsored-landed': ['delivered', PRICE],
  'sponsored-unsent': ['delivered', PRICE],
}

test('an export of 0.1.0 verifies', async () => {
  const head = exported('entry').at(-1).hash
  expect(await verify(fixturePath('export.jsonl'))).toMatchObject({ ...SOUND, head })
})

describe.each(Object.entries(DATABASES))('a store of 0.1.0 on %s', (_, load) => {
  test('is found whole, and verifies', async () => {
    const database = await load()
    const { gate } = await openReleased(database)
    expect(new Set(READ.payments.map(({ state }) => state)).size).toBe(7)
    expect({
      payments: await gate.payments.list(),
      sessions: await gate.audit.sessions(),
      attestors: await gate.attestors.list(),
    }).toMatchObject(READ)

    const lines = await Array.fromAsync(gate.audit.export())
    for (const kind of ['entry', 'checkpoint']) {
      expect(lines.filter((line) => line.kind === kind)).toMatchObject(exported(kind))
    }
    const attested = exported('entry').filter(
      ({ type, status }) => type === 'attestation.recorded' && status === 'success',
    )
    expect(attested.length).toBeGreaterThan(2)
    for (const { id } of attested) {
      expect(await verifyAttestation(await gate.attestations.get(id))).toBe(true)
    }
    expect(await verify('--store', database.place)).toMatchObject(SOUND)
  })

  test('still knows what has been used or revoked', async () => {
    const { gate, sandbox, clock, paymentOf } = await openReleased(await load())
    clock.start()
    async function attest(name, hash) {
      const draft = { network: 'testnet', subject: 'invoice', hash, time: START }
      return gate.attestations.submit(await signAttestation({ ...draft, signer: secretOf(name) }))
    }
    const refused = (code) => expect.objectContaining({ code })
    await expect(attest('auditor', '0'.repeat(64))).rejects.toEqual(refused('hash-already-used'))
    await expect(attest('former auditor', 'f'.repeat(64))).rejects.toEqual(
      refused('attestor-revoked'),
    )

    const { id } = await paymentOf('partly-refunded')
    await gate.refund(id, { amount: '0.004', key: 'ticket-7' })
    expect(sandbox.balance(addressOf('partly-refunded'))).toBe(ONE_USDC - 60_000n)
    await gate.refund(id)
    expect(sandbox.balance(addressOf('partly-refunded'))).toBe(ONE_USDC)
  })

  test('has its work finished, and its saved purchases resumed', async () => {
    const database = await load()
    const { gate, sandbox, clock, runs, errors, clientOf, paymentOf } = await openReleased(database)
    expect(await send(sandbox, envelopeIn(SAVED['lands-late']))).toBe('PENDING')
    clock.start()
    const resume = async (name) => (await clientOf(name).resume(SAVED[name])).text()

    // Recovery finishes two of the four settling payments, and their buyers' requests the others.
    const early = ['pull-unsent', 'sponsored-landed']
    const late = ['pull-landed', 'sponsored-unsent', 'paid']
    const collected = await Promise.all(early.map(resume))
    await clock.sleep(60_000)
    for (const name of late) expect(await paymentOf(name)).toMatchObject({ state: 'paid' })
    collected.push(...(await Promise.all(late.map(resume))))
    expect(collected).toEqual([...early, ...late].map((name) => `${name}, from today`))
    expect(await resume('delivered')).toBe('delivered, from 0.1.0')

    const { ledger } = JSON.parse(fixture('ledger.json')).transactions[0]
    await gate.resolve((await paymentOf('flagged')).id, { landed: true, ledger })
    await clock.sleep(6 * 60_000)
    expect(errors).toEqual([])
    clock.skip(60 * 60_000)
    // A refund that was signed across the jump has expired, and is sent again after 10 minutes.
    await clock.sleep(15 * 60_000)

    const spent = (name) => ONE_USDC - sandbox.balance(addressOf(name))
    const endings = {}
    for (const name of BUYERS) endings[name] = [(await paymentOf(name)).state, spent(name)]
    expect(endings).toEqual(ENDINGS)
    expect(spent('recipient')).toBe(-15n * PRICE)
    expect([spent('refunds'), spent('earlier refunds')]).toEqual([7n * PRICE + 40_000n, PRICE])
    expect(runs.toSorted()).toEqual([...early, ...late].toSorted())

    // Both channels were held by payments of 0.1.0, and have been let go.
    const sales = ['expired', 'refused'].map((name) =>
      clientOf(name).fetch(`https://shop.test/${name}`),
    )
    expect((await Promise.all(sales)).map(({ status }) => status)).toEqual([200, 200])
    const { entry: provenUpTo } = await gate.audit.checkpoint()
    clock.stop()
    const verdict = await verify('--store', database.place)
    expect(verdict).toMatchObject({ ...SOUND, payments: BUYERS.length + 2, provenUpTo })
  })
})
