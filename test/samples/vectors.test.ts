import { describe, expect, test } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { chargesIn, parseChallenge } from '../../src/client/signing/terms.ts'
import { receiptOf as receiptFor } from '../../src/payments/payment.ts'
import { challengeId, issueChallenge, offerOf } from '../../src/protocol/challenge.ts'
import {
  chargeCredentialIn,
  decodeCredential,
  findCredential,
  writeCredential,
} from '../../src/protocol/credential.ts'
import { fromBase64Url, toBase64Url, utf8 } from '../../src/stellar/crypto.ts'
import { withSamples } from './samples.ts'

const parseCredential = (text) => chargeCredentialIn(decodeCredential(text))

// The vectors are written for the method `tempo`. Code of ours that takes only `stellar` is given
// each one with the method and the intent replaced.

const stellar = { method: 'stellar', intent: 'charge' }
const asStellar = (wire) =>
  wire.replace('method="tempo"', 'method="stellar"').replace(/intent="\w+"/, 'intent="charge"')
const decode = (text) => JSON.parse(Buffer.from(text.replace('Payment ', ''), 'base64url'))
const passes = (kind) => (vector) => vector.tests[kind] === true
const fails = (kind) => (vector) => vector.tests[kind]?.success === false

withSamples('wire-samples', (read, names) => {
  const vectors = (name) => read(`mpp-tools/${name}.json`).scenarios

  test('every file is one that this suite reads', () => {
    const sets = ['authorization', 'base64url', 'challenge-id', 'receipt', 'www-authenticate']
    expect(names).toEqual([...sets.map((set) => `mpp-tools/${set}.json`), 'stellar-mpp-0.7.0.json'])
  })

  test.each(vectors('challenge-id'))('challenge id: $name', ({ input, expected }) => {
    const fields = { ...input, request: offerOf(input.request).encoded }
    expect(challengeId(utf8(input.secretKey), fields)).toBe(expected)
  })

  test.each(vectors('base64url'))('base64url: $name', ({ decoded, encoded }) => {
    expect([toBase64Url(decoded), toBase64Url(utf8(decoded))]).toEqual([encoded, encoded])
    expect(Buffer.from(fromBase64Url(encoded)).toString()).toBe(decoded)
  })

  describe('WWW-Authenticate', () => {
    const all = vectors('www-authenticate')
    /** As the client reads it. A header's value is bytes. */
    function offered(wire) {
      const headers = { 'WWW-Authenticate': Buffer.from(asStellar(wire)).toString('latin1') }
      return chargesIn(new Response(null, { status: 402, headers })).map(parseChallenge)
    }
    function written({ realm, request, description, digest, expires = 0 }) {
      const { descriptionParam } = offerOf({ description })
      const times = { issuedAt: 0, expiresAt: new Date(expires).getTime() }
      const occasion = { realm, digest, scope: '', header: 'Authorization', ...times }
      return issueChallenge(utf8('secret'), { ...offerOf(request), descriptionParam }, occasion)
        .value
    }

    const forAll = all.filter(({ adapters }) => !adapters)
    test.each(forAll.filter(passes('parse')))('reads $name', ({ wire, object }) => {
      expect(offered(wire)).toEqual([{ ...object, ...stellar }])
    })

    test.each(all.filter(fails('parse')))('does not take $name', async ({ wire }) => {
      const outcome = await Promise.try(offered, wire).catch(({ code }) => code)
      expect([[], 'invalid-challenge']).toContainEqual(outcome)
    })

    // Required of the Python SDK only. What matters here is that it takes no time.
    test.each(all.filter(({ adapters }) => adapters))('is quick with $name', ({ wire, object }) => {
      const start = performance.now()
      const challenges = offered(wire.prefix + wire.repeat.repeat(wire.count))
      expect(challenges).toEqual([{ ...object, ...stellar }])
      expect(performance.now() - start).toBeLessThan(1000)
    })

    test.each(all.filter(passes('format')))('writes $name', ({ wire, object }) => {
      // The gate chooses the id and `opaque`, and always gives an expiry, in milliseconds.
      const value = written(object)
        .replace(/id="[^"]+"/, `id="${object.id}"`)
        .replace(/, opaque="[^"]+"/, '')
        .replace(/, expires="1970[^"]+"/, '')
        .replace('.000Z', 'Z')
      expect(value).toBe(asStellar(wire))
    })

    // The vector wants an error. A price function's text must not fail a request, so it is cleaned.
    test.each(all.filter(fails('format')))('writes no line break for $name', ({ object }) => {
      expect(offered(written(object))[0].description).toBe('Line one  Line two')
    })
  })

  describe('Authorization', () => {
    const all = vectors('authorization')
    const refusalOf = (text) => Promise.try(parseCredential, text).catch(({ code }) => code)

    test.each(all.filter(passes('parse')))('reads $name', async ({ wire, object }) => {
      // Well-formed, and for another method.
      expect(await refusalOf(findCredential(wire))).toBe('invalid-challenge')

      const { challenge, source } = decode(wire)
      const request = offerOf({ recipient: 'G', ...object.challenge.request }).encoded
      const payload = { type: 'hash', hash: 'a'.repeat(64) }
      const ours = { challenge: { ...challenge, ...stellar, request }, payload, source }
      const parsed = parseCredential(`Payment ${toBase64Url(JSON.stringify(ours))}`)
      expect(parsed.challenge).toEqual({ ...object.challenge, ...stellar, request })
      expect([parsed.request.amount, parsed.source]).toEqual([
        object.challenge.request.amount,
        object.source,
      ])
    })

    test.each(all.filter(fails('parse')))('refuses $name', async ({ wire }) => {
      expect(await refusalOf(wire)).toBe('malformed-credential')
    })

    test.each(all.filter(passes('format')))('echoes $name', ({ wire, object }) => {
      const credential = writeCredential(object)
      expect(decode(credential).challenge).toEqual(decode(wire).challenge)
    })
  })

  describe('Payment-Receipt', () => {
    const all = vectors('receipt')
    const received = (wire) =>
      receiptOf(new Response(null, { headers: { 'Payment-Receipt': wire } }))

    test.each(all)('reads $name', ({ wire, object }) => expect(received(wire)).toEqual(object))

    test.each(all.filter(passes('format')))('writes $name', ({ wire, object }) => {
      const paidAt = Date.parse(object.timestamp)
      const json = JSON.stringify(receiptFor({ hash: object.reference, paidAt, externalId: null }))
      expect(toBase64Url(json.replace('stellar', 'tempo').replace('.000Z', 'Z'))).toBe(wire)
    })
  })
})
