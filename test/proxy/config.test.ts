import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Keypair } from '@stellar/stellar-sdk/base'
import { expect, test } from 'vitest'
import { ProxyOptions } from '../../src/cli/proxy/options.ts'
import { serveProxy } from '../../src/cli/proxy/serve.ts'
import { SECRET, tempDir } from '../support/world.ts'

const KEY = Keypair.random()
const ENV = {
  RECIPIENT: KEY.publicKey(),
  MPP_SECRET_KEY: SECRET,
  RPC_URL: 'http://127.0.0.1:1',
  PORT: '8080',
  DIGITS: '0123',
  HUSH: 'hush: "hush" #',
}
/** A config's reference to an environment variable. */
const variable = (name) => `\${${name}}`

function flagsFor(content, env = {}) {
  const folder = tempDir()
  const [config, dotenv] = [join(folder, 'tollgate.yaml'), join(folder, '.env')]
  writeFileSync(config, content)
  const store = { TOLLGATE_STORE: join(folder, 'books.db') }
  const lines = Object.entries({ ...ENV, ...store, ...env }).map(
    ([name, text]) => `${name}='${text}'`,
  )
  writeFileSync(dotenv, lines.join('\n'))
  return { config, dotenv }
}

const YAML = `port: ${variable('PORT')}
realm: ${variable('HUSH')}
prepaid: { min: 0.10, max: 90071992547.4099312, idleMs: 5000 }
routes:
  GET /a: 0.0000001
  /b:
    price: [{ amount: 1.10 }, { amount: 2, currency: XLM }]
    externalId: 007
    session: ${variable('DIGITS')}
`
const JSON_TEXT = `{
\t"port": 8080, "realm": "${variable('HUSH')}",
\t"prepaid": {"min": 0.10, "max": 90071992547.4099312, "idleMs": 5000},
\t"routes": {"GET \\/a": 0.0000001, "/b": {"externalId": "007", "session": "0123",
\t\t"price": [{"amount": 1.10}, {"amount": 2, "currency": "XLM"}]}}
}`

test.each([
  ['YAML', YAML],
  ['a byte-order mark and CRLF', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
  ['JSON', JSON_TEXT],
])('%s gives amounts exactly as they were written', (_, content) => {
  expect(new ProxyOptions(flagsFor(content)).values).toMatchObject({
    port: 8080,
    realm: ENV.HUSH,
    prepaid: { min: '0.10', max: '90071992547.4099312', idleMs: 5000 },
    routes: {
      'GET /a': '0.0000001',
      '/b': {
        price: [{ amount: '1.10' }, { amount: '2', currency: 'XLM' }],
        externalId: '007',
        session: '0123',
      },
    },
  })
})

test('a flag beats the config, which beats the environment', () => {
  const env = { CURRENCY: 'USDC', SPONSOR_SECRET: KEY.secret(), REFUND_SECRET: KEY.secret() }
  const content = 'port: 1\ncurrency: XLM\nrealm: a\nsponsor: { maxFee: 0.5 }\nrefunds: false'
  const { values } = new ProxyOptions({ ...flagsFor(content, env), port: 2, channels: '3' })
  expect(values).toMatchObject({ port: 2, currency: 'XLM', recipient: ENV.RECIPIENT })
  expect([values.sponsor, values.refunds]).toEqual([
    { signer: KEY.secret(), maxFee: '0.5', channels: 3 },
    undefined,
  ])
})

const START = 'upstream: http://127.0.0.1:1\nroutes:\n  GET /a: 0.01\n'

test.each([
  ['  /b: 0,01', 4, '`routes./b.price` has a comma'],
  ['  /b: 1e-2', 4, 'uses an exponent'],
  ['  /b: 0', 4, 'or the word free'],
  ['  /b.json:\n    description: x\n    price: 0.00000001', 6, '7 decimal places'],
  ['  /b:\n    price: 1\n    descripton: x', 6, 'is not a known option'],
  ['  /b:\n    price: 1\n    currency: EURO', 6, "must be 'USDC'"],
  ['  /b:\n    price:\n      - amount: 1\n      - amont: 2', 7, 'is not a known option'],
  ['  /b:\n    price: free\n    upstream: other', 6, 'names in `upstreams`'],
  ['  /b:\n    description: x', 4, 'is required'],
  ['  /b:\n    prise: 0.01', 5, '`routes./b.prise` is not a known option'],
  ['upstreams:\n  b:\n    ulr: http://127.0.0.1:1', 6, 'is not a known option'],
  ['  /b:\n    price:\n      - amount: 1\n      - amount: 0,5', 7, 'price.1.amount` has a comma'],
  ['  /b:\n    price:\n      - amount: 1\n      - amount: 0.00000001', 7, '7 decimal places'],
  ['  /b:\n    price:\n      - amount: 1\n      - { amount: 1, currency: EURO }', 7, "'USDC'"],
  ['  /b:\n    price:\n      - amount: 1\n    currency: EURO', 7, "'USDC'"],
  ['store: package.json/books.db', 4, 'Cannot open the SQLite store'],
  ['sponsor: true', 4, 'leave it out and set SPONSOR_SECRET'],
  ['refunds: true', 4, 'leave it out and set REFUND_SECRET'],
  ['  /b:', 4, 'has no value'],
  ['  GET /a: free', 4, 'appears twice'],
  ['  HEAD /a: free', 4, "never reached, because 'GET /a'"],
  ['  /*: free\n  /b: 1', 5, "never reached, because '/*'"],
  ['  /users/:id: 1', 4, 'as {name}'],
  ['  /b*: 1', 4, 'only its last as *'],
  ['  /b?x=1: 1', 4, 'no query'],
  ['  GTE /b: 1', 4, 'must name a method'],
  ['  b: 1', 4, 'must be a path'],
  ['  /.tollgate/health: free', 4, "the proxy's own"],
  ['  /openapi.json: free\nopenapi: {}', 4, 'is taken by `openapi`'],
  ['\t/b: 1', 4, 'tab'],
  ['port:\u00a080\nhost: a', 4, 'no-break space'],
  ['// a comment\nport: 80', 4, 'Begin a comment with #'],
  ['prot: 80', 4, '`prot` is not a known option'],
  ['port: 99999', 4, 'at most 65535'],
  ['challengeMs: 5', 4, 'at least 30000'],
  ['network: mainnet', 4, 'testnet, pubnet'],
  ['prepaid: true', 4, 'needs `refunds.signer`'],
  ['x402: true', 4, 'needs `sponsor`'],
  ['paywall:\n  color: blue', 5, '`paywall.color` must be a colour'],
  ['paywall:\n  color: #0b7285', 5, 'quote any that begins with #'],
  ['rateLimit:\n  state: disk', 5, 'must be one of'],
  ['openapi:\n  info:\n    title: A', 5, '`openapi.info.version` is required'],
  ['upstreams:\n  b: http://user:hush@127.0.0.1:1', 5, 'must be an origin'],
  ['upstreams:\n  b: http://127.0.0.1:1/api', 5, 'must be an origin'],
  ['store: mysql://user:hush@127.0.0.1', 4, 'must be the path of a SQLite file'],
  ['admin:\n  port: 0\n  token: hush', 6, 'at least 32'],
  [`sponsor:\n  signer: ${variable('HUSH')}`, 5, 'must be a secret key'],
  [`sponsor:\n  signer: ${variable('UNSET')}`, 5, 'The variable UNSET is not set'],
  [`sponsor: { signer: ${variable('HUSH')} }`, 4, 'needs quotes'],
  ['secretKey: "hush" hush', 4, 'not valid YAML'],
  ['secretKey: !hush hush', 4, 'not valid YAML'],
  ['retry: &loop\n  again: *loop', 5, 'an alias holds itself'],
])('%j is a mistake on line %i', async (more, line, problem) => {
  const { message } = await serveProxy(flagsFor(`${START}${more}\n`)).catch((error) => error)
  expect(message).toContain(`tollgate.yaml, line ${line}: `)
  expect(message).toContain(problem)
  expect(message).not.toContain('hush')
})

test('a mistake outside the config names its flag or variable', async () => {
  const { dotenv } = flagsFor('')
  const flags = { dotenv, upstream: 'http://127.0.0.1:1', price: '0.01' }
  for (const [wrong, message] of [
    [{ price: '$1' }, /^--price must be digits/],
    [{ upstream: 'localhost:3000' }, /^--upstream must be an origin/],
    [{ price: undefined }, /^Pass --upstream and --price/],
    [{ prepaid: true }, /^Set REFUND_SECRET/],
    [{ adminPort: 0 }, /^Set DASHBOARD_TOKEN/],
    [{ dotenv: flagsFor('', { MPP_SECRET_KEY: 'short' }).dotenv }, /^MPP_SECRET_KEY in .* must be/],
  ]) {
    await expect(serveProxy({ ...flags, ...wrong })).rejects.toThrow(message)
  }
})
