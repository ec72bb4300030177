// The SEP-10 server, with the SDK as its client.
import { Account, Keypair, MuxedAccount, Networks, WebAuth } from '@stellar/stellar-sdk'
import { decode, verify } from 'hono/jwt'
import { describe, expect, test } from 'vitest'
import { virtualClock } from '../support/clock.ts'
import { SECRET } from '../support/world.ts'
import { HOME, newKey, openStage, signedBy, WALLET } from './stage.ts'

const refused = (pattern, status = 400) => ({ status, error: expect.stringMatching(pattern) })
const granted = { status: 200, token: expect.any(String) }

test("the SDK's WebAuth accepts a challenge, and hono/jwt its token", async () => {
  const { server, signing, payer } = await openStage({ clock: virtualClock(Date.now()) })
  const { get, post } = server({ jwtSecret: SECRET })
  const { transaction, network_passphrase } = await get({ account: payer.address, memo: '7' })
  expect(
    WebAuth.readChallengeTx(transaction, signing.address, network_passphrase, HOME, HOME),
  ).toMatchObject({ clientAccountID: payer.address, memo: '7', matchedHomeDomain: HOME })
  const { token } = await post({ transaction: signedBy(transaction, payer) })
  const claims = await verify(token, SECRET, { alg: 'HS256', iat: false })
  expect(claims).toMatchObject({ iss: `https://${HOME}`, sub: `${payer.address}:7` })
  expect(claims.exp - claims.iat).toBe(3600)
})

test('gives a handler each kind of user', async () => {
  const { server, payer } = await openStage()
  const { answered, me } = server({ homeDomain: [HOME, 'other.test'] })
  const userFor = async (query, key) => me((await answered(query, key)).token)
  const { address } = payer
  const user = { status: 200, id: address, account: address, homeDomain: HOME }
  expect(await userFor({ account: address }, payer)).toEqual(user)
  for (const memo of ['0', '18446744073709551615']) {
    const id = `${address}:${memo}`
    expect(await userFor({ account: address, memo }, payer)).toEqual({ ...user, id, memo })
  }
  const muxed = new MuxedAccount(new Account(address, '0'), '42').accountId()
  expect(await userFor({ account: muxed }, payer)).toEqual({ ...user, id: muxed, account: muxed })
  expect(await userFor({ account: address, home_domain: 'other.test' }, payer)).toEqual({
    ...user,
    homeDomain: 'other.test',
  })
})

test('an account that does not exist signs with its own key, and no other', async () => {
  const { answered } = (await openStage()).server()
  const [key, other] = [newKey(), newKey()]
  const query = { account: key.address }
  expect(await answered(query, key)).toEqual(granted)
  expect(await answered(query)).toEqual(refused(/not signed by the account/))
  expect(await answered(query, other)).toEqual(refused(/not by one of the account's signers/))
  expect(await answered(query, key, other)).toEqual(refused(/not by one of the account's signers/))
})

test('signers must reach the medium threshold, and the server never counts as one', async () => {
  const { server, sandbox, signing } = await openStage()
  const { answered } = server()
  const [a, b] = [newKey(), newKey()]
  const signers = [a, b, signing].map(({ address }) => ({ address, weight: 1 }))
  const shared = sandbox.createAccount({ signers, masterWeight: 0, threshold: 2 })
  const query = { account: shared.address }
  expect(await answered(query, b, a)).toEqual(granted)
  expect(await answered(query, a)).toEqual(refused(/threshold/))
  expect(await answered(query, a, shared)).toEqual(refused(/threshold/))
  expect(await answered(query, a, a)).toEqual(refused(/repeated/))
  expect(await answered(query, a, signing)).toEqual(refused(/repeated/))

  const disabled = sandbox.createAccount({ signers, masterWeight: 0 })
  expect(await answered({ account: disabled.address }, disabled)).toEqual(refused(/threshold/))
})

test('a challenge works once over all processes, and a bad answer does not spend it', async () => {
  const { server, sandbox, clock } = await openStage()
  const [one, two] = [server(), server()]
  const second = newKey()
  const owner = sandbox.createAccount({ signers: [{ address: second.address, weight: 1 }] })
  const { transaction } = await one.get({ account: owner.address })
  expect((await one.post({ transaction: signedBy(transaction, newKey()) })).status).toBe(400)

  const body = { transaction: signedBy(transaction, owner) }
  const answers = await Promise.all([one, two, one, two].map(({ post }) => post(body)))
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400, 400])
  await clock.sleep(14 * 60_000)
  expect(await two.post({ transaction: signedBy(transaction, second) })).toEqual(refused(/used/))
  await clock.sleep(61_000)
  expect(await two.post(body)).toEqual(refused(/expired/))
})

test('the store holds a challenge only from its use until soon after it expires', async () => {
  const { server, store, payer, clock } = await openStage()
  const books = store()
  const { answered } = server({ store: books })
  const { token } = await answered({ account: payer.address }, payer)
  const name = `sign-in ${decode(token).payload.jti}`
  expect(await books.methods.getUsage(name)).toMatchObject({ used: 1 })
  await clock.sleep(20 * 60_000)
  await answered({ account: payer.address }, payer)
  expect(await books.methods.getUsage(name)).toBeUndefined()
})

test('a challenge needs neither the store nor the node, and a token needs both', async () => {
  const { server, store, sandbox, payer } = await openStage()
  const books = store()
  const { get, post, errors } = server({ store: books })
  await books.close()
  const restore = sandbox.inject({ status: 503 })
  const { transaction } = await get({ account: payer.address })
  const body = { transaction: signedBy(transaction, payer) }
  expect(await post(body)).toEqual(refused(/Try again later/, 503))
  restore()
  expect(await post(body)).toEqual(refused(/Try again later/, 503))
  expect(errors.map(({ code }) => code)).toEqual(['rpc-unavailable', 'store-unavailable'])
})

test("refuses another server's challenges and tokens", async () => {
  const { server, payer } = await openStage()
  const ours = server()
  for (const other of [
    { signingKey: newKey().secret },
    { homeDomain: 'other.test', webAuthDomain: HOME },
    { webAuthDomain: 'auth.other.test' },
  ]) {
    const theirs = server(other)
    const { transaction } = await theirs.get({ account: payer.address })
    const body = { transaction: signedBy(transaction, payer) }
    expect(await ours.post(body)).toEqual(refused(/SIGNING_KEY|another domain/))
    const { token } = await theirs.post(body)
    expect([(await theirs.me(token)).status, (await ours.me(token)).status]).toEqual([200, 403])
  }
})

test('refuses a challenge in its name that it did not sign', async () => {
  const { server, signing, payer } = await openStage()
  const impostor = Keypair.random()
  impostor.publicKey = () => signing.address
  const made = WebAuth.buildChallengeTx(impostor, payer.address, HOME, 900, Networks.TESTNET, HOME)
  expect(await server().post({ transaction: signedBy(made, payer) })).toEqual(
    refused(/not signed by the server/),
  )
})

test('a token is refused once it is altered or has expired', async () => {
  const { server, payer, clock } = await openStage()
  const { answered, me, auth } = server({ tokenMs: 60_000 })
  const { token } = await answered({ account: payer.address }, payer)
  const [header, , signature] = token.split('.')
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
  const forged = part({ ...decode(token).payload, sub: newKey().address })
  const denied = { ...refused(/Sign in/, 403), type: 'authentication_required' }
  for (const bad of [
    '',
    'x',
    `${header}.${forged}.${signature}`,
    `${part({ alg: 'none' })}.${forged}.`,
  ]) {
    expect(await me(bad)).toEqual(denied)
  }
  const request = new Request(`https://${HOME}`, { headers: { Authorization: `bearer ${token}` } })
  expect(await auth.userOf(request)).toMatchObject({ id: payer.address })
  await clock.sleep(60_000)
  expect([await me(token), await auth.userOf(request)]).toEqual([denied, undefined])
})

describe('client_domain', () => {
  test("a listed domain's key must sign, and an unlisted domain is not fetched", async () => {
    const { server, payer, wallet, fetched } = await openStage()
    const { answered, me } = server({ clientDomains: [WALLET] })
    const query = { account: payer.address, client_domain: WALLET }
    expect((await me((await answered(query, wallet, payer)).token)).clientDomain).toBe(WALLET)
    expect(await answered(query, payer)).toEqual(refused(/client domain/))
    expect(await answered(query, wallet)).toEqual(refused(/not signed by the account/))

    const { token } = await answered({ ...query, client_domain: 'unlisted.test' }, payer)
    expect(await me(token)).toEqual(
      expect.not.objectContaining({ clientDomain: expect.anything() }),
    )
    expect(fetched).toEqual([`https://${WALLET}/.well-known/stellar.toml`])
  })

  test("the domain's signature never counts for the account", async () => {
    const { server, wallet } = await openStage()
    const { answered } = server({ clientDomains: [WALLET] })
    const query = { account: wallet.address, client_domain: WALLET }
    expect(await answered(query, wallet, wallet)).toEqual(refused(/repeated/))
  })

  test('can be required', async () => {
    const { server, payer, wallet } = await openStage()
    const { get, answered } = server({ clientDomains: [WALLET], requireClientDomain: true })
    const account = payer.address
    expect(await get({ account })).toEqual(refused(/is required/))
    expect(await get({ account, client_domain: 'unlisted.test' })).toEqual(refused(/may not/, 403))
    expect(await answered({ account, client_domain: WALLET }, payer, wallet)).toEqual(granted)
  })

  test("with 'any', a domain must be public and have a key of its own", async () => {
    const { server, payer, signing, tomls, fetched } = await openStage()
    const { get } = server({ clientDomains: 'any' })
    const ask = (client_domain) => get({ account: payer.address, client_domain })
    for (const domain of ['a.test/path', 'user@a.test', 'a.test:99999', `${'a'.repeat(60)}.test`]) {
      expect(await ask(domain)).toEqual(refused(/must be a domain/))
    }
    expect(await ask('localhost')).toEqual(refused(/No SIGNING_KEY/))
    expect(fetched).toEqual([])

    tomls['keyless.test'] = 'VERSION = "2.7.0"'
    tomls['huge.test'] = `${tomls[WALLET]}\n#${'x'.repeat(102_400)}`
    tomls['copy.test'] = `SIGNING_KEY = "${signing.address}"`
    for (const domain of ['absent.test', 'keyless.test', 'huge.test']) {
      expect(await ask(domain)).toEqual(refused(/No SIGNING_KEY/))
    }
    expect(await ask('copy.test')).toEqual(refused(/must not be the server's/))
    expect((await ask(WALLET)).status).toBe(200)
  })
})

test('answers bad input with an error that names the field', async () => {
  const { server, payer } = await openStage()
  const { get, post, errors } = server()
  const account = payer.address
  const muxed = new MuxedAccount(new Account(account, '0'), '1').accountId()
  for (const [query, field] of [
    [{}, 'account'],
    [{ account: payer.secret }, 'account'],
    [{ account: muxed, memo: '1' }, 'memo'],
    ...['', '-1', '1.5', 'text', `${2n ** 64n}`].map((memo) => [{ account, memo }, 'memo']),
    [{ account, home_domain: 'other.test' }, 'home_domain'],
  ]) {
    expect(await get(query)).toEqual(refused(`^\`${field}\``))
  }
  for (const body of [undefined, null, [], {}, { transaction: 1 }]) {
    expect(await post(body)).toEqual(refused(/`transaction` is required/))
  }
  expect(await post({ transaction: 'AAAA' })).toEqual(refused(/not a transaction/))
  expect(await post({ transaction: 'A'.repeat(70_000) })).toEqual(refused(/at most/, 413))
  expect(errors).toEqual([])
})

test('takes a form, and lets any site call it', async () => {
  const { server, payer } = await openStage()
  const { app, get } = server()
  const { transaction } = await get({ account: payer.address })
  const body = new URLSearchParams({ transaction: signedBy(transaction, payer) })
  const responses = [
    await app.request('/auth', { method: 'POST', body }),
    await app.request('/auth'),
    await app.request('/auth', { method: 'OPTIONS' }),
    await app.request('/auth/contracts'),
  ]
  const seen = ({ status, headers }) => [status, headers.get('Access-Control-Allow-Origin')]
  expect(responses.map(seen)).toEqual([
    [200, '*'],
    [400, '*'],
    [204, '*'],
    [404, null],
  ])
  expect(responses[0].headers.get('Cache-Control')).toBe('no-store')
})

test('names the option that is wrong', async () => {
  const { server, signing } = await openStage()
  for (const [name, value] of [
    ['signingKey', signing.address],
    ['homeDomain', undefined],
    ['homeDomain', []],
    ['homeDomain', 'https://api.test'],
    ['homeDomain', `${'a'.repeat(55)}.test`],
    ['clientDomains', WALLET],
    ['requireClientDomain', true],
    ['contractId', signing.address],
    ['jwtSecret', 'short'],
    ['tokenMs', 1],
  ]) {
    expect(() => server({ [name]: value })).toThrow(`\`${name}`)
  }
})
