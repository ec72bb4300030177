// SEP-45 on both sides, judged by the sandbox's host.
import {
  Address,
  authorizeEntry,
  Keypair,
  Networks,
  SorobanDataBuilder,
  scValToNative,
  xdr,
} from '@stellar/stellar-sdk/base'
import { expect, test } from 'vitest'
import { HOME, newKey, openStage, tampered, WALLET } from './stage.ts'

const PATH = '/auth/contracts'
const decode = (encoded) => xdr.decodeArray(xdr.SorobanAuthorizationEntry, encoded, 'base64')
const encode = (entries) => xdr.encodeArray(xdr.SorobanAuthorizationEntry, entries, 'base64')
const refused = (pattern) => ({ status: 400, error: expect.stringMatching(pattern) })

const withCredentials = (entry, fields) =>
  new xdr.SorobanAuthorizationEntry({
    ...entry,
    credentials: xdr.SorobanCredentials.sorobanCredentialsAddress(
      new xdr.SorobanAddressCredentials({ ...entry.credentials.address, ...fields }),
    ),
  })
const withInvocation = (entry, fields) =>
  new xdr.SorobanAuthorizationEntry({
    ...entry,
    rootInvocation: new xdr.SorobanAuthorizedInvocation({ ...entry.rootInvocation, ...fields }),
  })
const withCall = (entry, fields) =>
  withInvocation(entry, {
    function: xdr.SorobanAuthorizedFunction.sorobanAuthorizedFunctionTypeContractFn(
      new xdr.InvokeContractArgs({ ...entry.rootInvocation.function.contractFn, ...fields }),
    ),
  })

async function openContracts() {
  const stage = await openStage()
  const contractId = stage.sandbox.createWebAuthContract()
  const server = (options) => stage.server({ contractId, clientDomains: [WALLET], ...options })
  const [site, signer] = [server(), stage.contractAccount()]

  /** The entries that our client would post: the account's, the server's and the domain's. */
  async function signedEntries(options) {
    const posted = []
    const fetch = async (url, init) => {
      if (init.method !== 'POST') return site.fetch(url, init)
      posted.push(...decode(JSON.parse(init.body).authorization_entries))
      return Response.json({ token: 'a.b.c' })
    }
    await stage.signInTo({ fetch }, { signer, ...options })
    return posted
  }
  const submit = (entries, to = site) => to.post({ authorization_entries: encode(entries) }, PATH)
  return { ...stage, server, site, signer, signedEntries, submit }
}

test('a contract account signs in, with or without a client domain, and nothing is sent', async () => {
  const { site, signer, signInTo, wallet, sandbox } = await openContracts()
  const user = { status: 200, id: signer.address, account: signer.address, homeDomain: HOME }
  expect(await site.me((await signInTo(site, { signer })).token)).toEqual(user)
  const clientDomain = { domain: WALLET, signer: wallet.secret }
  const { token } = await signInTo(site, { signer, clientDomain })
  expect(await site.me(token)).toEqual({ ...user, clientDomain: WALLET })
  expect(sandbox.calls.sendTransaction).toBeUndefined()
})

test("a challenge has SEP-45's arguments, and the signature that the SDK would make", async () => {
  const { site, signer, signing, wallet } = await openContracts()
  const reply = await site.get({ account: signer.address, client_domain: WALLET }, PATH)
  const [, own] = decode(reply.authorization_entries)
  expect(own.rootInvocation.function.contractFn.args.map(scValToNative)).toEqual([
    {
      account: signer.address,
      client_domain: WALLET,
      client_domain_account: wallet.address,
      home_domain: HOME,
      nonce: expect.any(String),
      web_auth_domain: HOME,
      web_auth_domain_account: signing.address,
    },
  ])
  const unsigned = withCredentials(own, { signature: xdr.ScVal.scvVoid() })
  const expiry = own.credentials.address.signatureExpirationLedger
  const signed = await authorizeEntry(
    unsigned,
    Keypair.fromSecret(signing.secret),
    expiry,
    Networks.TESTNET,
  )
  expect(own.toXdr('base64')).toBe(signed.toXdr('base64'))
})

test('a challenge works once, in any order and any process, until it expires', async () => {
  const { server, signedEntries, submit, clock } = await openContracts()
  const [entries, late] = [await signedEntries(), await signedEntries()]
  expect((await submit(entries.toReversed())).status).toBe(200)
  expect(await submit(entries, server())).toEqual(refused(/used already/))
  await clock.sleep(15 * 60_000 + 1)
  expect(await submit(late)).toEqual(refused(/expired/))
})

test('the server refuses entries that are unsigned, missing, mixed or altered', async () => {
  const { site, signedEntries, submit, wallet, contractAccount, payer } = await openContracts()
  const clientDomain = { domain: WALLET, signer: wallet.secret }
  const entries = await signedEntries({ clientDomain })
  const [account, own, domain] = entries
  const [another] = await signedEntries({ clientDomain })
  const [theirs] = await signedEntries({ signer: contractAccount() })
  const unsigned = (entry) => withCredentials(entry, { signature: xdr.ScVal.scvVoid() })
  const { signature } = theirs.credentials.address
  const { args } = another.rootInvocation.function.contractFn
  const credentials = xdr.SorobanCredentials.sorobanCredentialsSourceAccount()
  for (const [changed, pattern] of [
    [[], /one call/],
    [[unsigned(account), own, domain], /failed in simulation/],
    [[withCredentials(account, { signature }), own, domain], /failed in simulation/],
    [[account, own, unsigned(domain)], /failed in simulation/],
    [[account, unsigned(own), domain], /not signed by the server/],
    [[account, own], /one entry for each/],
    [[own, own, domain], /one entry for each/],
    [[...entries, own], /up to 3/],
    [[another, own, domain], /one call/],
    [entries.map((entry) => withCall(entry, { args })), /not signed by the server/],
    [
      [new xdr.SorobanAuthorizationEntry({ ...account, credentials }), own, domain],
      /not for an account/,
    ],
  ]) {
    expect(await submit(changed)).toEqual(refused(pattern))
  }
  expect(await site.post({ authorization_entries: '!' }, PATH)).toEqual(refused(/base64/))
  expect(await site.get({ account: payer.address }, PATH)).toEqual(refused(/C… address/))
  expect((await submit(entries)).status).toBe(200)
})

test('the client signs no entry that authorises anything else', async () => {
  const { site, server, signer, signInTo, sandbox, contractAccount } = await openContracts()
  const changing = (change) =>
    tampered(site, (reply) => ({
      authorization_entries: encode(decode(reply.authorization_entries).map(change)),
    }))
  const from = (other, query) =>
    tampered(site, () => other.get({ account: signer.address, ...query }, PATH))
  const contractAddress = new Address(sandbox.createToken({ decimals: 7 })).toScAddress()
  for (const [offer, pattern] of [
    [changing((entry) => withCall(entry, { functionName: 'transfer' })), /one call/],
    [changing((entry) => withCall(entry, { contractAddress })), /one call/],
    [
      changing((entry) => withInvocation(entry, { subInvocations: [entry.rootInvocation] })),
      /more than one/,
    ],
    [from(site, { account: contractAccount().address }), /another account/],
    [from(site, { client_domain: WALLET }), /client domain/],
    [from(server({ signingKey: newKey().secret })), /not signed by the server/],
    [from(server({ homeDomain: 'other.test' })), /another home domain/],
    [from(server({ webAuthDomain: 'other.test' })), /web_auth_domain/],
  ]) {
    await expect(signInTo(offer, { signer })).rejects.toThrow(pattern)
  }
  await expect(signInTo(server({ contractId: undefined }), { signer })).rejects.toMatchObject({
    code: 'not-supported',
  })
  expect(signer.asked).toBe(0)
})

test('the client keeps its signature if the call fails, or would write anything else', async () => {
  const { site, signer, signInTo, sandbox } = await openContracts()
  const methods = new Set()
  const fetch = (url, init) => methods.add(init.method) && site.fetch(url, init)
  const wrong = { ...signer, signAuth: () => xdr.ScVal.scvBytes(new Uint8Array(64)) }
  await expect(signInTo({ fetch }, { signer: wrong })).rejects.toMatchObject({
    code: 'signer-failed',
  })

  const written = xdr.LedgerKey.contractData(
    new xdr.LedgerKeyContractData({
      contract: new Address(signer.address).toScAddress(),
      key: xdr.ScVal.scvSymbol('Owner'),
      durability: xdr.ContractDataDurability.persistent,
    }),
  )
  const transactionData = new SorobanDataBuilder().setReadWrite([written]).build().toXdr('base64')
  sandbox.inject({
    method: 'simulateTransaction',
    result: (result) => ({ ...result, transactionData }),
  })
  await expect(signInTo({ fetch }, { signer })).rejects.toThrow(/would change more/)
  expect([...methods]).toEqual(['GET'])
})
