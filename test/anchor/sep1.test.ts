import { parse } from 'smol-toml'
import { expect, test } from 'vitest'
import { openAnchorWorld } from '../support/anchor.ts'
import { clientOf } from '../support/anchor-client.ts'

const PATH = '/.well-known/stellar.toml'
const tomlOf = async (anchor) => parse((await clientOf(anchor).get(PATH)).body)

test('stellar.toml is made from the options', async () => {
  const { sandbox, signing, distribution, assetOf, ...world } = await openAnchorWorld()
  const contractId = assetOf().contractId(sandbox.passphrase)
  const anchor = world.anchor({
    signIn: { contractId },
    organization: { name: 'A "quoted" name', url: 'https://anchor.test/' },
    toml: {
      DOCUMENTATION: { ORG_GITHUB: 'example' },
      CURRENCIES: [{ code: 'USDC', name: 'Dollar' }],
      PRINCIPALS: [{ email: 'owner@anchor.test' }],
    },
  })
  const { headers } = await clientOf(anchor).get(PATH)
  expect(headers.get('Access-Control-Allow-Origin')).toBe('*')
  expect(headers.get('Content-Type')).toMatch(/^text\/plain/)
  const toml = await tomlOf(anchor)
  expect(toml).toMatchObject({
    NETWORK_PASSPHRASE: sandbox.passphrase,
    SIGNING_KEY: signing.address,
    WEB_AUTH_ENDPOINT: 'https://anchor.test/auth',
    WEB_AUTH_FOR_CONTRACTS_ENDPOINT: 'https://anchor.test/auth/contracts',
    WEB_AUTH_CONTRACT_ID: contractId,
    ACCOUNTS: [distribution.address],
    DOCUMENTATION: {
      ORG_NAME: 'A "quoted" name',
      ORG_URL: 'https://anchor.test',
      ORG_GITHUB: 'example',
    },
    CURRENCIES: [{ code: 'USDC', issuer: assetOf().issuer, name: 'Dollar', anchor_asset: 'USD' }],
    PRINCIPALS: [{ email: 'owner@anchor.test' }],
  })
  const servers = [
    'TRANSFER_SERVER',
    'TRANSFER_SERVER_SEP0024',
    'DIRECT_PAYMENT_SERVER',
    'ANCHOR_QUOTE_SERVER',
  ]
  for (const field of servers)
    expect((await anchor.request(`${toml[field]}/info`)).status).toBe(200)
})

test('a protocol with nothing to offer is neither listed nor served', async () => {
  const anchor = (await openAnchorWorld()).anchor({
    asset: { deposit: undefined, withdraw: undefined },
  })
  const fields = Object.keys(await tomlOf(anchor))
  expect(fields.filter((field) => /TRANSFER|CONTRACT/.test(field))).toEqual([])
  // SDF's wallet SDK throws on a file without this table.
  expect(fields).toContain('DOCUMENTATION')
  expect(fields).toContain('DIRECT_PAYMENT_SERVER')
  expect((await anchor.request('/sep6/info')).status).toBe(404)
})

test('other fields cannot replace generated ones, or make the file too large', async () => {
  const { anchor } = await openAnchorWorld()
  expect(() => anchor({ toml: { SIGNING_KEY: 'G' } })).toThrow('`toml.SIGNING_KEY`')
  expect(() => anchor({ toml: { NOTE: 'a'.repeat(100_000) } })).toThrow('100000 bytes')
  expect(() => anchor({ toml: { NOTE: () => {} } })).toThrow('TOML can express')
})
