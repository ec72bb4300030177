import { Keypair, Networks, TransactionBuilder } from '@stellar/stellar-sdk/base'
import { Hono } from 'hono'
import { createSignIn } from '../../src/signin/create.ts'
import { openWorld } from '../support/world.ts'

export const HOME = 'api.test'
export const WALLET = 'wallet.test'

export const parse = (xdr) => TransactionBuilder.fromXdr(xdr, Networks.TESTNET)

/** Adds each account's signature with the SDK. */
export function signedBy(xdr, ...accounts) {
  const tx = parse(xdr)
  tx.sign(...accounts.map(({ secret }) => Keypair.fromSecret(secret)))
  return tx.toXdr()
}

/** A key whose account is not on the ledger. */
export function newKey() {
  const pair = Keypair.random()
  return { address: pair.publicKey(), secret: pair.secret() }
}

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
    const signIn = createSignIn({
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
      .route('/auth', signIn)
      .get('/.well-known/stellar.toml', (c) => c.text(lines().join('\n')))
      .get('/me', signIn.required, (c) => c.json(c.var.user))
    const answer = async (response) => ({ status: response.status, ...(await response.json()) })
    const get = async (query, path = '/auth') =>
      answer(await app.request(`${path}?${new URLSearchParams(query)}`))
    const post = async (body, path = '/auth') =>
      answer(await app.request(path, { method: 'POST', body: JSON.stringify(body) }))
    return {
      app,
      signIn,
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

  return { ...world, signing, wallet, tomls, fetched, server }
}
