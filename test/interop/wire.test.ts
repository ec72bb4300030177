import * as fc from 'fast-check'
import { Challenge, Credential, PaymentRequest } from 'mppx'
import { expect, test } from 'vitest'
import { challengesOffered, readChallenge } from '../../src/protocol/authenticate.ts'
import { writeCredential } from '../../src/protocol/credential.ts'
import { decodeJson, encodeJson } from '../../src/protocol/wire.ts'

const runs = { seed: 402, numRuns: 300 }
const json = fc.dictionary(fc.string({ unit: 'grapheme' }), fc.jsonValue({ maxDepth: 3 }))
const line = fc.string({ unit: fc.constantFrom(...'"\\,= uPayment1é€😀'), minLength: 1 })
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined })

test('we encode and decode any request as mppx does', () => {
  const property = fc.property(json, (request) => {
    const encoded = PaymentRequest.serialize(request)
    expect(encodeJson(request)).toBe(encoded)
    expect(decodeJson(encoded)).toEqual(PaymentRequest.deserialize(encoded))
  })
  fc.assert(property, runs)
})

test('mppx reads its own challenge back from the credential that we make of it', () => {
  const fields = fc.record({
    id: line,
    realm: line,
    description: maybe(line),
    header: maybe(fc.constant('Payment-Authorization')),
    meta: maybe(fc.record({ order: line })),
    request: fc.record({ amount: line, nested: fc.record({ é: line }) }),
  })
  const property = fc.property(fields, (given) => {
    const header = Challenge.serialize(
      Challenge.from({ ...given, method: 'stellar', intent: 'charge' }),
    )
    const [challenge] = challengesOffered(`Bearer realm="x", ${header}`).map(readChallenge)
    const credential = Credential.deserialize(writeCredential({ challenge, payload: {} }))
    expect(credential.challenge).toEqual(Challenge.deserialize(header))
  })
  fc.assert(property, runs)
})
