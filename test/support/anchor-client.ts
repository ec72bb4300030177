import { Keypair, TransactionBuilder } from '@stellar/stellar-sdk'

/**
 * Calls an anchor in this process, and gives `{ status, headers, body }` with a JSON body parsed.
 * A query is an object, and a body is sent as JSON unless it is a form.
 */
export function clientOf(anchor, token) {
  async function call(method, path, given) {
    const isForm = given instanceof FormData || given instanceof URLSearchParams
    const response = await anchor.request(path, {
      method,
      headers: {
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(given && !isForm && { 'Content-Type': 'application/json' }),
      },
      body: isForm ? given : JSON.stringify(given),
    })
    const { status, headers } = response
    const isJson = headers.get('Content-Type')?.includes('json')
    return { status, headers, body: await (isJson ? response.json() : response.text()) }
  }
  const queryOf = (query) =>
    new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined))
  return {
    token,
    get: (path, query) => call('GET', query ? `${path}?${queryOf(query)}` : path),
    post: (path, body) => call('POST', path, body),
    put: (path, body) => call('PUT', path, body),
    patch: (path, body) => call('PATCH', path, body),
    delete: (path, body) => call('DELETE', path, body),
  }
}

/**
 * Signs `{ address, secret }` in by SEP-10, and gives a client that sends its token. `address` may be
 * a muxed address of the secret's account. A token lasts an hour, on the virtual clock too.
 */
export async function signInTo(anchor, { address, secret }, { memo } = {}) {
  const anyone = clientOf(anchor)
  const { body } = await anyone.get('/auth', { account: address, memo })
  if (body.error) throw new Error(body.error)
  const challenge = TransactionBuilder.fromXdr(body.transaction, body.network_passphrase)
  challenge.sign(Keypair.fromSecret(secret))
  const signedIn = await anyone.post('/auth', { transaction: challenge.toXdr() })
  if (signedIn.body.error) throw new Error(signedIn.body.error)
  return clientOf(anchor, signedIn.body.token)
}

/** Stands for an anchor that is served at `origin`, for `clientOf` and `signInTo`. */
export const anchorAt = (origin) => ({ request: (path, init) => fetch(origin + path, init) })
