import nodeCrypto from 'node:crypto'
import { DatabaseSync, StatementSync } from 'node:sqlite'
import * as fc from 'fast-check'
import { Challenge } from 'mppx'
import { expect, onTestFinished, test, vi } from 'vitest'
import { hmacBase64Url } from '../../src/stellar/crypto.ts'
import { visit } from '../support/forge.ts'
import { openWorld, PRICE, SECRET } from '../support/world.ts'
import { emptyAccounts, recordCalls, rush, signedBuyers, sponsoredShop } from './crowd.ts'

/** Counts calls to one of the platform's functions, which go through as usual. */
function watch(object, name) {
  const { mock, mockRestore } = vi.spyOn(object, name)
  onTestFinished(mockRestore)
  return mock
}

const awkward = fc.constantFrom(...'"\\,=| é€😀')
const text = fc.string({
  unit: fc.oneof(awkward, fc.string({ unit: 'grapheme', minLength: 1, maxLength: 1 })),
  minLength: 1,
  maxLength: 12,
})
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined })

test("our challenges are byte for byte mppx's", async () => {
  const world = await openWorld()
  const store = world.store()
  const gates = [
    [SECRET, {}],
    [SECRET, { mode: 'sponsored', realm: 'api.example.com' }],
    [`${SECRET} é€`, { credentialHeader: 'Payment-Authorization', realm: 'a "b" \\ c' }],
  ].map(([secretKey, more]) => ({ secretKey, gate: world.gate({ secretKey, store, ...more }) }))

  const cases = fc.record({
    seller: fc.nat(gates.length - 1),
    units: fc.bigInt(1n, 10n ** 18n),
    description: maybe(text),
    externalId: maybe(text),
    path: fc.webPath(),
    body: maybe(fc.uint8Array()),
  })
  const property = fc.asyncProperty(cases, async ({ seller, units, path, body, ...words }) => {
    const { gate, secretKey } = gates[seller]
    const amount = `${units / 10n ** 7n}.${`${units % 10n ** 7n}`.padStart(7, '0')}`
    const handler = gate.protect({ amount, ...words }, () => new Response())
    const request = new Request(`https://shop.test${path}`, { method: body ? 'POST' : 'GET', body })
    const ours = (await handler(request)).headers.get('WWW-Authenticate')

    const { id: _, opaque, ...fields } = Challenge.deserialize(ours)
    const meta = JSON.parse(Buffer.from(opaque, 'base64url'))
    const { description } = words
    expect(fields.request.amount).toBe(`${units}`)
    expect(ours).toBe(
      Challenge.serialize(Challenge.from({ ...fields, description, meta, secretKey })),
    )
  })
  await fc.assert(property, { seed: 402, numRuns: 300 })
})

test("a challenge's id is the platform's own HMAC, for keys and texts of any length", () => {
  const key = fc.uint8Array({ minLength: 32, maxLength: 130, size: 'max' })
  const times = fc.constantFrom(0, 1, 50, 150, 3000)
  const property = fc.property(key, text, times, (key, part, count) => {
    for (const message of [part.repeat(count), '€'.repeat(2000), part]) {
      const expected = nodeCrypto.createHmac('sha256', key).update(message).digest('base64url')
      expect(hmacBase64Url(key, message)).toBe(expected)
    }
  })
  fc.assert(property, { seed: 402, numRuns: 200 })
})

test("an unpaid request costs two of the platform's hashes, no call, no SQL and no new offer", async () => {
  const world = await openWorld()
  const shop = world.shop()
  await shop.fetch(shop.url)
  const calls = recordCalls(world)
  const hashes = watch(nodeCrypto, 'hash')
  const statements = watch(StatementSync.prototype, 'all')
  const encodings = watch(JSON, 'stringify')
  for (let i = 0; i < 10; i++) expect((await shop.fetch(shop.url)).status).toBe(402)
  const offers = encodings.calls.filter(
    ([value]) => value === world.recipient.address || value?.recipient,
  )
  expect([hashes.calls.length, calls, statements.calls, offers]).toEqual([20, [], [], []])
})

test("a crowd is signed for with the platform's Ed25519, and shares its commits", async () => {
  const world = await openWorld()
  const shop = sponsoredShop(world, { channels: emptyAccounts(world, 12) })
  const buyers = await signedBuyers(world, shop, 12)
  const signatures = watch(nodeCrypto, 'sign')
  const statements = watch(DatabaseSync.prototype, 'exec')
  await rush(buyers)
  expect([world.sellerBalance(), signatures.calls.length]).toEqual([12n * PRICE, 2 * 12])
  // Alone, each payment commits at least three times.
  const commits = statements.calls.filter(([sql]) => sql === 'COMMIT').length
  expect(commits).toBeGreaterThan(0)
  expect(commits).toBeLessThan(12)
})

test("a payer's signature is checked with the platform's Ed25519", async () => {
  const world = await openWorld()
  const { pay, present } = await visit(world, world.shop())
  // Pushed, so that the sandbox has done its own checking by now.
  const credential = await pay('push')
  const checks = watch(nodeCrypto, 'verify')
  expect([(await present(credential)).status, checks.calls.length]).toEqual([200, 1])
})
