import { inspect } from 'node:util'
import { Keypair, Networks } from '@stellar/stellar-sdk'
import { Challenge } from 'mppx'
import { expect, test } from 'vitest'
import * as tollgate from '../../src/index.ts'
import { visit } from '../support/forge.ts'
import { openWorld, problemOf } from '../support/world.ts'

const KEY = Keypair.random()
const STELLAR_SECRET = KEY.secret()
const SHORT_SECRET = 'thirty-one bytes of hush-hush..'

test.each([
  [{ secretKey: SHORT_SECRET }, /`secretKey` must be a string of at least 32 bytes/],
  [{ secretKey: ['x'.repeat(32), SHORT_SECRET] }, /`secretKey` must be/],
  [{ secretKey: undefined }, /`secretKey` is required/],
  [{ secretKey: [] }, /`secretKey` is required/],
  [{ recipient: STELLAR_SECRET }, /`recipient` is a secret key/],
  [{ recipient: 'G…' }, /`recipient` must be a G…, M… or C… address/],
  [{ network: 'pubnet', rpcUrl: undefined }, /`rpcUrl` is required/],
  [{ network: 'mainnet' }, /`network` must be one of: testnet, pubnet/],
  [{ rpcUrl: `ftp://${SHORT_SECRET}` }, /`rpcUrl` must start with https/],
  [{ currency: 'usd' }, /`currency` must be 'USDC', 'XLM'/],
  [{ currency: `USDC:${STELLAR_SECRET}` }, /`currency` must be/],
  [{ decimals: 6 }, /`decimals` must be 7/],
  [{ store: new Map() }, /`store` must be a store/],
  [{ sponsor: { signer: KEY.publicKey() } }, /`sponsor.signer` .* not a public address/],
  [{ sponsor: { signer: STELLAR_SECRET.slice(1) } }, /`sponsor.signer` must be a secret key/],
  [{ sponsor: { signer: KEY, channels: [STELLAR_SECRET, 'S'] } }, /`sponsor.channels.1`/],
  [{ sponsor: { signer: KEY, maxAuthFee: '-1' } }, /`sponsor.maxAuthFee`/],
  [{ sponsor: { signer: KEY, maxFee: 1 } }, /`sponsor.maxFee` is a JavaScript number/],
  [{ realm: 'a\r\nb' }, /`realm`/],
  [{ challengeMs: 1000 }, /`challengeMs` must be at least 30000/],
  [{ recipent: STELLAR_SECRET }, /`recipent` is not a known option/],
])('bad option %# is named, and no secret is repeated', async (options, message) => {
  const world = await openWorld()
  const error = await Promise.try(() => world.gate(options)).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(tollgate.ConfigError)
  expect(error.message).toMatch(message)
  for (const secret of [SHORT_SECRET, STELLAR_SECRET.slice(1)]) {
    expect(inspect(error, { depth: 9 })).not.toContain(secret)
  }
})

test('asset contract ids are derived from the asset and the network', async () => {
  const world = await openWorld()
  const idOf = async (network, currency) => {
    const shop = world.shop({ network, currency })
    return Challenge.fromResponse(await shop.fetch(shop.url)).request.currency
  }
  const ids = {
    USDC_SAC_MAINNET: 'CCW67TSZV3SSS2HXMBQ5JFGCKJNXKZM7UQUWUZPUTHXSTZLEO7SJMI75',
    XLM_SAC_MAINNET: 'CAS3J7GYLGXMF6TDJBBYYSE3HQ6BBSMLNUQ34T6TZMYMW2EVH34XOWMA',
    USDC_SAC_TESTNET: 'CBIELTK6YBZJU5UP2WWQEUCYKLPU6AUNZ2BQ4WWFEIE3USCIHMXQDAMA',
    XLM_SAC_TESTNET: 'CDLZFC3SYJYDZT7K67VZ75HPJVIEUVNIXF47ZG2FB2RMQQVU2HHGCYSC',
  }
  expect({ ...tollgate }).toMatchObject(ids)
  expect([
    await idOf('pubnet', 'USDC'),
    await idOf('stellar:pubnet', 'XLM'),
    await idOf('testnet', 'USDC:GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5'),
    await idOf('stellar:testnet', 'XLM'),
  ]).toEqual(Object.values(ids))
})

test('an RPC node on another network is named as such on first use', async () => {
  const world = await openWorld({ passphrase: Networks.PUBLIC })
  const shop = world.shop({ rpcUrl: `${world.sandbox.rpcUrl}/?key=hush-hush` })
  const { pay, present } = await visit(world, shop)
  expect(
    await problemOf(await present(await pay('pull', { passphrase: Networks.TESTNET }))),
  ).toMatchObject({
    status: 503,
    code: 'rpc-wrong-network',
    challenged: false,
  })
  expect(shop.errors[0].message).toContain(`on another network ("${Networks.PUBLIC}")`)
  expect(inspect(shop.errors)).not.toContain('hush-hush')
  expect(world.sandbox.calls.sendTransaction).toBeUndefined()
})
