// The SEP-10 client, against our server and against challenges that the SDK builds.
import {
  Account,
  Asset,
  Keypair,
  Memo,
  MuxedAccount,
  Networks,
  Operation,
  TransactionBuilder,
  WebAuth,
} from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { signIn } from '../../src/adapters/signin/index.ts'
import { virtualClock } from '../support/clock.ts'
import { listen } from '../support/world.ts'
import { HOME, newKey, openStage, parse, signedBy, tampered, WALLET } from './stage.ts'

/** A wallet that keeps what it is shown. */
function walletOf(account, answer = (shown) => signedBy(shown, account)) {
  const shown = []
  const signTransaction = async (encoded) => {
    shown.push(encoded)
    return { signedTxXdr: answer(encoded) }
  }
  return { address: account.address, shown, signTransaction }
}

const failure = (code, pattern = /./) => ({ code, message: expect.stringMatching(pattern) })

test('signs in as an account, a memo user and a muxed user', async () => {
  const { server, signInTo, payer, clock } = await openStage()
  const site = server()
  const idOf = async (options) => (await site.me((await signInTo(site, options)).token)).id
  const muxed = new MuxedAccount(new Account(payer.address, '0'), '42').accountId()
  expect([await idOf(), await idOf({ memo: '0' }), await idOf({ memo: '007' })]).toEqual([
    payer.address,
    `${payer.address}:0`,
    `${payer.address}:7`,
  ])
  expect(await idOf({ account: muxed, signer: walletOf(payer) })).toBe(muxed)
  const { account, expiresAt } = await signInTo(site)
  expect([account, Math.round((expiresAt - clock.now()) / 60_000)]).toEqual([payer.address, 60])
})

test('several signers of any kind reach a threshold', async () => {
  const { server, signInTo, sandbox } = await openStage()
  const site = server()
  const [a, b] = [newKey(), newKey()]
  const signers = [a, b].map(({ address }) => ({ address, weight: 1 }))
  const { address: account } = sandbox.createAccount({ signers, threshold: 2 })
  const { token } = await signInTo(site, { account, signer: [a.secret, walletOf(b), a.secret] })
  expect((await site.me(token)).id).toBe(account)
  await expect(signInTo(site, { account, signer: a.secret })).rejects.toMatchObject(
    failure('sign-in-refused', /api\.test refused.*400.*threshold/),
  )
})

test("the client domain's signer is shown the server's signature, and is not trusted", async () => {
  const { server, signInTo, wallet, payer, signing } = await openStage()
  const site = server({ clientDomains: [WALLET] })
  const user = walletOf(payer)
  const withDomain = (signer, at = site) =>
    signInTo(at, { signer: user, clientDomain: { domain: WALLET, signer } })

  const other = (await site.get({ account: newKey().address })).transaction
  for (const answer of [
    () => signedBy(other, wallet),
    (shown) => shown,
    (shown) => signedBy(shown, newKey()),
  ]) {
    await expect(withDomain(walletOf(wallet, answer))).rejects.toMatchObject({
      name: 'SignInError',
      code: 'signer-failed',
    })
  }
  expect(user.shown).toEqual([])

  // Its extra signature is dropped, or the server would refuse the challenge.
  const service = walletOf(wallet, (shown) => signedBy(shown, newKey(), wallet))
  expect((await site.me((await withDomain(service)).token)).clientDomain).toBe(WALLET)
  expect(WebAuth.verifyTxSignedBy(parse(service.shown[0]), signing.address)).toBe(true)

  const ignoring = server()
  expect((await ignoring.me((await withDomain(service, ignoring)).token)).id).toBe(payer.address)
  expect(service.shown).toHaveLength(1)
})

test("answers a challenge from the SDK's WebAuth in a way that it verifies", async () => {
  const { server, signInTo, signing, payer } = await openStage({ clock: virtualClock(Date.now()) })
  const site = server()
  const key = Keypair.fromSecret(signing.secret)
  const sdkServer = async (url, { method, body }) => {
    if (url.endsWith('.toml')) return site.fetch(url)
    if (method === 'GET') {
      const transaction = WebAuth.buildChallengeTx(
        key,
        payer.address,
        HOME,
        900,
        Networks.TESTNET,
        HOME,
      )
      return Response.json({ transaction })
    }
    const { transaction } = JSON.parse(body)
    const [signer] = WebAuth.verifyChallengeTxSigners(
      transaction,
      signing.address,
      Networks.TESTNET,
      [payer.address],
      HOME,
      HOME,
    )
    return Response.json({ token: `a.${signer}.c` })
  }
  expect(await signInTo({ fetch: sdkServer })).toEqual({
    token: `a.${payer.address}.c`,
    account: payer.address,
    expiresAt: undefined,
  })
})

test('signs no challenge that differs from what it asked for', async () => {
  const { server, signInTo, signing, payer, clock } = await openStage()
  const site = server()
  const stranger = newKey()
  const data = (source, name, value) => Operation.manageData({ source, name, value })
  const first = (source = payer.address, name = `${HOME} auth`, value = 'n'.repeat(64)) =>
    data(source, name, value)
  const host = (value = HOME) => data(signing.address, 'web_auth_domain', value)
  const seconds = Math.floor(clock.now() / 1000)
  function offering({
    source = signing.address,
    sequence = '-1',
    operations = [first(), host()],
    maxTime = seconds + 900,
    memo,
    by = signing,
  }) {
    const builder = new TransactionBuilder(new Account(source, sequence), {
      fee: '100',
      networkPassphrase: Networks.TESTNET,
      timebounds: { minTime: 0, maxTime },
      memo,
    })
    for (const operation of operations) builder.addOperation(operation)
    return tampered(site, () => ({ transaction: signedBy(builder.build().toXdr(), by) }))
  }
  const payment = Operation.payment({
    source: payer.address,
    destination: stranger.address,
    asset: Asset.native(),
    amount: '1',
  })

  const signer = walletOf(payer)
  for (const [change, pattern] of [
    [{ sequence: '5' }, /sequence number 0/],
    [{ source: payer.address }, /as its source/],
    [{ by: stranger }, /not signed by the server/],
    [{ maxTime: 0 }, /time limit/],
    [{ maxTime: seconds - 301 }, /expired/],
    [{ memo: Memo.id('1') }, /memo that was asked for/],
    [{ memo: Memo.text('1') }, /only an id memo/],
    [{ operations: [first(), payment] }, /only Manage Data/],
    [{ operations: [first(), data(undefined, 'a', 'b')] }, /each with a source/],
    [{ operations: [first(), data(payer.address, 'a', 'b')] }, /other than the server's/],
    [{ operations: [first(stranger.address)] }, /another account/],
    [{ operations: [first(undefined, 'other.test auth')] }, /another home domain/],
    [{ operations: [first(undefined, undefined, 'short')] }, /nonce/],
    [{ operations: [first(), host('other.test')] }, /web_auth_domain other than/],
    [{ operations: [first(), host(), host('other.test')] }, /twice/],
    [{ operations: [first(), data(payer.address, 'client_domain', WALLET)] }, /client domain/],
  ]) {
    await expect(signInTo(offering(change), { signer })).rejects.toMatchObject(
      failure('invalid-challenge', pattern),
    )
  }
  await expect(signInTo(offering({}), { signer, memo: '1' })).rejects.toThrow(/memo/)
  expect(signer.shown).toEqual([])
  expect((await signInTo(offering({}), { signer })).account).toBe(payer.address)
})

test('signs nothing unless the stellar.toml has a key, a public endpoint and our network', async () => {
  const { server, signInTo, payer } = await openStage()
  const signer = walletOf(payer)
  for (const [fields, code] of [
    [{ SIGNING_KEY: undefined }, 'invalid-toml'],
    [{ SIGNING_KEY: '"' }, 'invalid-toml'],
    [{ WEB_AUTH_ENDPOINT: undefined }, 'not-supported'],
    [{ WEB_AUTH_ENDPOINT: `http://${HOME}/auth` }, 'address-refused'],
    [{ WEB_AUTH_ENDPOINT: 'https://localhost/auth' }, 'address-refused'],
    [{ NETWORK_PASSPHRASE: Networks.PUBLIC }, 'wrong-network'],
  ]) {
    const site = server()
    Object.assign(site.toml, fields)
    await expect(signInTo(site, { signer })).rejects.toMatchObject({ code })
  }
  const elsewhere = tampered(server(), (reply) => ({ ...reply, network_passphrase: 'Other' }))
  await expect(signInTo(elsewhere, { signer })).rejects.toMatchObject({ code: 'wrong-network' })
  expect(signer.shown).toEqual([])
})

test("reports a server's failure, and keeps its text harmless", async () => {
  const { server, signInTo } = await openStage()
  const site = server()
  const answering = (response) => ({
    fetch: (url, init) => (init.method === 'POST' ? response : site.fetch(url, init)),
  })
  const error = `\u001b[2Jno\n${'x'.repeat(1000)}`
  for (const [response, expected] of [
    [
      Response.json({ error }, { status: 400 }),
      failure('sign-in-refused', /\(" \[2Jno x{193}"\)\.$/),
    ],
    [new Response('<html>', { status: 502 }), failure('server-failed', /HTTP 502\.$/)],
    [Response.redirect('https://other.test', 307), failure('server-failed', /HTTP 307/)],
    [Response.json({ token: 'a.b.c\r\nX: y' }), failure('server-failed', /token/)],
    [new Response('x'.repeat(70_000)), failure('reply-too-large')],
    [new Promise(() => {}), failure('no-answer')],
  ]) {
    await expect(signInTo(answering(response))).rejects.toMatchObject(expected)
  }
})

test('stops waiting for a wallet when the signal aborts', async () => {
  const { server, signInTo, payer } = await openStage()
  const caller = new AbortController()
  const signTransaction = () => new Promise(() => caller.abort('enough'))
  const signer = { address: payer.address, signTransaction }
  await expect(signInTo(server(), { signer, signal: caller.signal })).rejects.toBe('enough')
})

test('on a port of this machine, takes web_auth_domain with the port and without', async () => {
  const { server, payer, wallet } = await openStage({ real: true })
  const current = {}
  const origin = await listen((request) => current.site.app.fetch(request))
  const walletHost = new URL(await listen(() => new Response(`SIGNING_KEY="${wallet.address}"`)))
    .host
  const homeDomain = new URL(origin).host
  for (const webAuthDomain of [undefined, homeDomain]) {
    current.site = server({
      homeDomain,
      webAuthDomain,
      clientDomains: 'any',
      allowPrivateAddresses: true,
      fetch: undefined,
    })
    current.site.toml.WEB_AUTH_ENDPOINT = `${origin}/auth`
    const signer = walletOf(payer)
    const clientDomain = { domain: walletHost, signer: wallet.secret }
    const { token } = await signIn({ homeDomain, network: 'testnet', signer, clientDomain })
    expect(await current.site.me(token)).toMatchObject({ homeDomain, clientDomain: walletHost })
    const { value } = parse(signer.shown[0]).operations[1]
    expect(new TextDecoder().decode(value)).toBe(webAuthDomain ?? '127.0.0.1')
  }
})

test('names the option that is wrong', async () => {
  const { server, signInTo, payer, contractAccount } = await openStage()
  const site = server()
  const contract = contractAccount()
  for (const [name, options] of [
    ['homeDomain', { homeDomain: 'https://api.test' }],
    ['signer', { signer: [] }],
    ['signer', { signer: payer.address }],
    ['signer', { signer: contract, account: payer.address }],
    ['signer', { account: contract.address }],
    ['account', { account: 'me' }],
    ['memo', { memo: '' }],
    ['memo', { memo: '1', signer: contract }],
    ['clientDomain.signer', { clientDomain: { domain: WALLET } }],
  ]) {
    await expect(signInTo(site, options)).rejects.toMatchObject(
      failure('invalid-option', `^\`${name}\``),
    )
  }
})
