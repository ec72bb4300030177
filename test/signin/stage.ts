import { Keypair, Networks, TransactionBuilder, xdr } from '@stellar/stellar-sdk/base'
import { Hono } from 'hono'
import { createSignIn, signIn } from '../../src/adapters/signin/index.ts'
import { openWorld } from '../support/world.ts'

export const HOME = 'api.test'
export const WALLET = 'wallet.test'

export const parse = (encoded) => TransactionBuilder.fromXdr(encoded, Networks.TESTNET)

/** Adds each account's signature with the SDK. */
export function signedBy(encoded, ...accounts) {
  const tx = parse(encoded)
  tx.sign(...accounts.map(({ secret }) => Keypair.fromSecret(secret)))
  return tx.toXdr()
}

/** A key whose account is not on the ledger. */
export function newKey() {
  const pair = Keypair.random()
  return { address: pair.publicKey(), secret: pair.secret() }
}

/** A site whose answers to a GET of a challenge go through `change`. */
export const tampered = (site, change) => ({
  async fetch(url, init) {
    const response = await site.fetch(url, init)
    return url.includes('?') ? Response.json(await change(await response.json())) : response
  },
})

/** A world with a signing key, and a wallet's domain that serves its stellar.toml. */
export async function openStage(options) {
  const world = await openWorld(options)
  const { sandbox, clock } = world
  const [signing, wallet] = [sandbox.createAccount(), sandbox.createAccount()]
  const tomls = { [WALLET]: `SIGNING_KEY = "${wallet.address}"` }
  const fetched = []

  async function outbound(url, init) {
    if (url.startsWith(sandbox.rpcUrl)) return sandbox.fetch(url, init)
    fetched.push(url)
    const toml = tomls[new URL(url).host]
    return new Response(toml, { status: toml ? 200 : 404 })
  }

  /** An app with sign-in at /auth, its stellar.toml, and /me, which answers with the user. */
  function server(overrides = {}) {
    const errors = []
    const auth = createSignIn({
      network: 'testnet',
      rpcUrl: sandbox.rpcUrl,
      signingKey: signing.secret,
      homeDomain: HOME,
      fetch: outbound,
      clock,
      onError: (error) => errors.push(error),
      ...overrides,
      store: overrides.store ?? world.store(),
    })
    const toml = {
      SIGNING_KEY: signing.address,
      NETWORK_PASSPHRASE: sandbox.passphrase,
      WEB_AUTH_ENDPOINT: `https://${HOME}/auth`,
      WEB_AUTH_FOR_CONTRACTS_ENDPOINT: `https://${HOME}/auth/contracts`,
      WEB_AUTH_CONTRACT_ID: overrides.contractId,
    }
    const lines = () =>
      Object.entries(toml).flatMap(([name, value]) => (value ? `${name} = "${value}"` : []))
    const app = new Hono()
      .route('/auth', auth)
      .get('/.well-known/stellar.toml', (c) => c.text(lines().join('\n')))
      .get('/me', auth.required, (c) => c.json(c.var.user))
    const answer = async (response) => ({ status: response.status, ...(await response.json()) })
    const get = async (query, path = '/auth') =>
      answer(await app.request(`${path}?${new URLSearchParams(query)}`))
    const post = async (body, path = '/auth') =>
      answer(await app.request(path, { method: 'POST', body: JSON.stringify(body) }))
    return {
      app,
      auth,
      toml,
      errors,
      get,
      post,
      fetch: async (url, init) => app.request(url, init),
      me: async (token) =>
        answer(await app.request('/me', { headers: { Authorization: `Bearer ${token}` } })),
      /** Asks for a challenge, and answers it with these accounts' signatures. */
      answered: async (query, ...accounts) =>
        post({ transaction: signedBy((await get(query)).transaction, ...accounts) }),
    }
  }

  /** Signs in with our client to `site`, which is a server or anything else with a `fetch`. */
  const signInTo = (site, overrides) =>
    signIn({
      homeDomain: HOME,
      network: 'testnet',
      signer: world.payer.secret,
      rpcUrl: sandbox.rpcUrl,
      rpcFetch: sandbox.fetch,
      fetch: site.fetch,
      clock,
      ...overrides,
    })

  /** A contract account on the ledger, as a signer that counts its signatures. */
  function contractAccount() {
    const owner = Keypair.random()
    const signer = {
      address: sandbox.createContractAccount({ owner: owner.publicKey() }),
      asked: 0,
      signAuth(payload) {
        signer.asked++
        return xdr.ScVal.scvBytes(owner.sign(payload))
      },
    }
    return signer
  }

  return { ...world, signInTo, contractAccount, signing, wallet, tomls, fetched, server }
}
