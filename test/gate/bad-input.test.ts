import { isDeepStrictEqual } from 'node:util'
import { xdr } from '@stellar/stellar-sdk'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { MAX_CREDENTIAL_BYTES } from '../../src/protocol/credential.ts'
import { MAX_XDR_DEPTH } from '../../src/stellar/transactions/envelope.ts'
import { addressEntry, visit } from '../support/forge.ts'
import { MODES, openWorld, PRICE, problemOf } from '../support/world.ts'

// For a wider search: FUZZ_SEED=7 FUZZ_RUNS=5000 vitest run bad-input
const SEARCH = {
  seed: Number(process.env.FUZZ_SEED ?? 402),
  numRuns: Number(process.env.FUZZ_RUNS ?? 200),
}

const wrap = (json) => `Payment ${Buffer.from(json).toString('base64url')}`
const unwrap = (text) => Buffer.from(text.split(' ').at(-1), 'base64url')
const word = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex')
const callsTo = ({ calls }) => Object.values(calls).reduce((sum, count) => sum + count, 0)

/**
 * What a credential says, read without the gate's code, or `undefined` if it cannot be parsed. It
 * leaves out whatever can change in a credential that still pays.
 */
function meaningOf(header, mode, payer) {
  try {
    const [, encoded] = /(?:^|,)\s*payment\s+([\w+/-]+)=*\s*(?:,|$)/i.exec(header)
    const { challenge, payload, source } = JSON.parse(unwrap(encoded))
    const { id, realm, method, intent, request, expires, opaque } = challenge
    const price = JSON.parse(unwrap(request))
    const terms = [id, realm, method, intent, price, expires, opaque, source || payer]
    if (payload.type !== 'transaction') {
      return [terms, payload.type, `${payload.hash} ${payload.sourceSignature}`.toLowerCase()]
    }
    const envelope = xdr.TransactionEnvelope.fromXdr(payload.transaction, 'base64')
    // A sponsor keeps only the operation.
    const kept = mode === 'sponsored' ? envelope.v1.tx.operations[0] : envelope
    return [terms, kept.toXdr('hex')]
  } catch {
    return undefined
  }
}

/** A shop, an honest credential for it, and the checks on what bad ones come to. */
async function openShop(mode) {
  const world = await openWorld()
  const store = world.store()
  const shop = world.shop({ mode, store, challengeMs: 30 * 60_000 })
  const visitor = await visit(world, shop)
  const source = `did:pkh:stellar:testnet:${world.payer.address}`
  const json = { ...JSON.parse(unwrap(await visitor.pay(mode))), source }
  const honest = wrap(JSON.stringify(json))
  const [meaning, transactions] = [meaningOf(honest, mode, source), world.sandbox.transactions()]

  async function refused(header) {
    const before = callsTo(world.sandbox)
    const problem = await problemOf(await visitor.present(header))
    expect(problem).toMatchObject({ status: 402, challenged: true })
    return { ...problem, calls: callsTo(world.sandbox) - before }
  }

  /** Nothing has been stored or has moved, and the challenge can still be paid. */
  async function expectUnharmed() {
    expect([await shop.gate.payments.list(), await shop.gate.audit.entries()]).toEqual([[], []])
    expect([shop.runs, shop.errors, world.sandbox.queued]).toEqual([[], [], 0])
    expect(world.sandbox.transactions()).toEqual(transactions)
    expect((await visitor.present(honest)).status).toBe(200)
    expect(world.sellerBalance()).toBe(PRICE)
  }

  async function refusesAll(headers) {
    const property = fc.asyncProperty(headers, async (header) => {
      const said = meaningOf(header, mode, source)
      fc.pre(!isDeepStrictEqual(said, meaning))
      const { calls } = await refused(header)
      if (!said) expect(calls).toBe(0)
    })
    await fc.assert(property, SEARCH)
    await expectUnharmed()
  }

  const withXdr = (bytes) =>
    visitor.credential({ type: 'transaction', transaction: Buffer.from(bytes).toString('base64') })
  return { ...visitor, world, store, json, honest, withXdr, refused, refusesAll, expectUnharmed }
}

/** Evenly spread, where fast-check would favour the ends. */
const below = (count) => fc.noBias(fc.nat(count - 1))
const byte = below(256)
const headerByte = byte.filter((value) => ![0, 10, 13].includes(value))
const asHeader = (bytes) => Buffer.from(bytes).toString('latin1')

/** The bytes with a few replaced, put in or taken out, or with their end cut off. */
function mangled(bytes, units) {
  const at = below(bytes.length)
  const splice = ([start, count, added]) =>
    Buffer.concat([bytes.subarray(0, start), Buffer.from(added), bytes.subarray(start + count)])
  return fc
    .oneof(
      { weight: 4, arbitrary: fc.tuple(at, fc.constant(1), fc.tuple(units)) },
      { weight: 2, arbitrary: fc.tuple(at, below(9), fc.array(units, { maxLength: 8 })) },
      { weight: 1, arbitrary: fc.tuple(at, fc.constant(bytes.length), fc.constant([])) },
    )
    .map(splice)
}

const pathsIn = (value) =>
  Object.entries(typeof value === 'object' ? value : {}).flatMap(([key, member]) => [
    [key],
    ...pathsIn(member).map((path) => [key, ...path]),
  ])
const replaced = (value, [key, ...rest], next) => ({
  ...value,
  [key]: rest.length > 0 ? replaced(value[key], rest, next) : next,
})
const anyValue = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.string({ unit: 'binary' }),
  fc.constantFrom(undefined, '', '\0', '\ud800', -1, 1e308, '-1', '1e9', '0x10', '9'.repeat(400)),
  fc.constantFrom('Hash', 'signedHash', 'transaction', JSON.parse('{"__proto__":{"a":1}}')),
)
/** The object with one member, at any depth, replaced or taken out. */
const edited = (value, paths = pathsIn(value)) =>
  fc.tuple(below(paths.length), anyValue).map(([i, next]) => replaced(value, paths[i], next))

describe.each(MODES)('%s', (mode) => {
  test('noise', async () => {
    const { refusesAll } = await openShop(mode)
    const text = fc.array(headerByte, { maxLength: 200 }).map(asHeader)
    const scheme = fc.constantFrom('', 'Payment', 'Payment ', 'pAyMeNt \t', 'Bearer x, Payment ')
    await refusesAll(
      fc.oneof(
        fc.tuple(scheme, text).map((parts) => parts.join('')),
        fc.uint8Array().map(wrap),
        fc.json().map(wrap),
        fc
          .record({ challenge: anyValue, payload: anyValue })
          .map((any) => wrap(JSON.stringify(any))),
      ),
    )
  })

  test('a mangled header', async () => {
    const { honest, refusesAll } = await openShop(mode)
    await refusesAll(mangled(Buffer.from(honest), headerByte).map(asHeader))
  })

  test('mangled JSON', async () => {
    const { json, refusesAll } = await openShop(mode)
    const withRequest = (request) =>
      replaced(json, ['challenge', 'request'], wrap(JSON.stringify(request)).split(' ')[1])
    const requests = edited(JSON.parse(unwrap(json.challenge.request))).map(withRequest)
    const texts = fc.oneof(edited(json), requests).map((value) => JSON.stringify(value))
    await refusesAll(fc.oneof(texts, mangled(Buffer.from(JSON.stringify(json)), byte)).map(wrap))
  })

  test('a character outside base64 is not read as a zero', async () => {
    const { json, refused, expectUnharmed } = await openShop(mode)
    // Three spaces at the start are encoded as `ICAg`.
    const spaced = (value) => wrap(`   ${JSON.stringify(value)}`)
    const price = spaced(JSON.parse(unwrap(json.challenge.request))).split(' ')[1]
    const inner = replaced(json, ['challenge', 'request'], price.replace('ICAg', 'IC!g'))
    for (const header of [spaced(json).replace('ICAg', 'IC!g'), spaced(inner)]) {
      expect(await refused(header)).toMatchObject({ code: 'malformed-credential', calls: 0 })
    }
    await expectUnharmed()
  })

  test('a credential over 16 KiB needs neither the node nor the store', async () => {
    const { json, store, present, refused } = await openShop(mode)
    const padded = (length) => wrap(JSON.stringify(json).padEnd(Math.floor(((length - 8) * 3) / 4)))
    const [largest, tooLarge] = [padded(MAX_CREDENTIAL_BYTES), padded(MAX_CREDENTIAL_BYTES + 2)]
    expect([largest.length, tooLarge.length]).toEqual([16_384, 16_386])
    expect((await present(largest)).status).toBe(200)
    await store.close()
    for (const header of [tooLarge, padded(1024 * 1024)]) {
      const detail = 'The credential is larger than 16 KiB.'
      expect(await refused(header)).toMatchObject({ detail, calls: 0 })
    }
  })

  test('JSON nested thousands deep', async () => {
    const { json, refused, expectUnharmed } = await openShop(mode)
    const deepen = (value) =>
      JSON.stringify(value).replace('"here"', `${'['.repeat(3500)}${']'.repeat(3500)}`)
    const request = deepen({ ...JSON.parse(unwrap(json.challenge.request)), more: 'here' })
    const texts = [
      ...pathsIn(json).map((path) => deepen(replaced(json, path, 'here'))),
      JSON.stringify(replaced(json, ['challenge', 'request'], wrap(request).split(' ')[1])),
    ]
    for (const header of texts.map(wrap)) {
      expect(header.length).toBeLessThan(MAX_CREDENTIAL_BYTES)
      expect(await refused(header)).toMatchObject({ calls: 0 })
    }
    await expectUnharmed()
  })
})

describe.each(['pull', 'sponsored'])('%s XDR', (mode) => {
  const [VOID, BYTES, STRING, VEC, MAP] = [1, 13, 14, 16, 17].map(word)
  const nested = (depth) =>
    Buffer.concat([...Array(depth).fill(Buffer.concat([VEC, word(1), word(1)])), VOID])

  /** Makes credentials whose auth entry has any bytes for a signature, which may be any value. */
  async function signatureSlot({ world, call, transaction, withXdr }) {
    const entry = await addressEntry(world, world.payer, call())
    const signature = Buffer.from(entry.credentials.address.signature.toXdr())
    const bytes = Buffer.from((await transaction({ auth: [entry] })).toXdr(), 'base64')
    const at = bytes.indexOf(signature)
    return (value) =>
      withXdr(Buffer.concat([bytes.subarray(0, at), value, bytes.subarray(at + signature.length)]))
  }

  test('mangled, or noise', async () => {
    const { json, withXdr, refusesAll } = await openShop(mode)
    const bytes = Buffer.from(json.payload.transaction, 'base64')
    await refusesAll(
      fc.oneof(mangled(bytes, byte), mangled(bytes, byte), fc.uint8Array()).map(withXdr),
    )
  })

  test('with another type or length in any one word', async () => {
    const { json, withXdr, refusesAll } = await openShop(mode)
    const bytes = Buffer.from(json.payload.transaction, 'base64')
    const small = [...Array(bytes.length / 4).keys()].filter((i) => bytes.readUInt32BE(4 * i) < 256)
    const values = fc.oneof(below(5), below(24), fc.constantFrom(256, 2 ** 31 - 1, 2 ** 32 - 1))
    const change = ([i, value]) =>
      Buffer.from(bytes).fill(word(value), 4 * small[i], 4 * small[i] + 4)
    await refusesAll(fc.tuple(below(small.length), values).map(change).map(withXdr))
  })

  test('nested past the stated depth is refused before any call', async () => {
    const shop = await openShop(mode)
    const signedWith = await signatureSlot(shop)
    // The same trick within the depth does get as far as the node.
    expect((await shop.refused(signedWith(nested(5)))).calls).toBeGreaterThan(0)
    for (const depth of [MAX_XDR_DEPTH / 2, MAX_XDR_DEPTH, 600]) {
      expect(await shop.refused(signedWith(nested(depth)))).toMatchObject({
        code: 'malformed-credential',
        detail: expect.stringContaining(`nested at most ${MAX_XDR_DEPTH} deep`),
        calls: 0,
      })
    }
    await shop.expectUnharmed()
  })

  test('that claims a huge length is refused before any call', async () => {
    const shop = await openShop(mode)
    const signedWith = await signatureSlot(shop)
    for (const type of [[BYTES], [STRING], [VEC, word(1)], [MAP, word(1)]]) {
      for (const length of [2 ** 24, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1]) {
        const problem = await shop.refused(signedWith(Buffer.concat([...type, word(length)])))
        expect(problem).toMatchObject({ code: 'malformed-credential', calls: 0 })
      }
    }
    await shop.expectUnharmed()
  })
})
