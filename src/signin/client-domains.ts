// Decides which wallet's domain a challenge names, and finds the key that must sign for it.

import { TollgateError } from '../errors.ts'
import { fetchToml, isDomain, signingKeyIn } from '../sep/sep1.ts'
import { type ClientDomain, MAX_DATA_BYTES } from '../sep/sep10.ts'
import type { Clock } from '../traffic/clock.ts'
import { LruMap } from '../traffic/lru-map.ts'
import type { Remote } from '../traffic/remote.ts'
import { Semaphore } from '../traffic/semaphore.ts'
import type { SignInSettings } from './options.ts'
import { Refusal } from './refusal.ts'

/** How long a domain's key is remembered, and so how long a change of it takes to be seen. */
const KEY_MS = 5 * 60_000
const MAX_KEYS = 1000
const MAX_FETCHES_AT_ONCE = 16
const MAX_FETCHES_WAITING = 100

type Parts = Pick<SignInSettings, 'clientDomains' | 'requireClientDomain'> & {
  remote: Remote
  clock: Clock
  serverAccount: string
}

/** Gives a function from a request's `client_domain` to what its challenge should name. */
export function clientDomainFinder(parts: Parts) {
  const { clientDomains, remote, clock } = parts
  const keys = new LruMap<{ account: string; until: number }>(MAX_KEYS)
  const fetches = new Semaphore(MAX_FETCHES_AT_ONCE, {
    max: MAX_FETCHES_WAITING,
    whenFull: () => new Refusal(503, 'Too many client domains are being looked up. Try again.'),
  })

  async function keyOf(domain: string): Promise<string> {
    const known = keys.get(domain)
    if (known && clock.now() < known.until) return known.account
    try {
      const account = signingKeyIn(await fetches.run(() => fetchToml(remote, domain)), domain)
      keys.set(domain, { account, until: clock.now() + KEY_MS })
      return account
    } catch (error) {
      if (!(error instanceof TollgateError)) throw error
      // Every failure gets the same words, so that a caller cannot use the server to probe hosts.
      throw new Refusal(400, `No SIGNING_KEY could be read from the stellar.toml of ${domain}.`)
    }
  }

  return async (given: string | undefined): Promise<ClientDomain | undefined> => {
    if (!given || (clientDomains !== 'any' && !clientDomains.includes(given))) {
      if (!parts.requireClientDomain) return undefined
      if (!given) throw new Refusal(400, '`client_domain` is required.')
      throw new Refusal(403, 'This `client_domain` may not sign in here.')
    }
    if (!isDomain(given) || given.length > MAX_DATA_BYTES) {
      throw new Refusal(400, '`client_domain` must be a domain such as example.com.')
    }
    const account = await keyOf(given)
    // The server signs every challenge, so its signature would pass for the domain's.
    if (account === parts.serverAccount) {
      throw new Refusal(400, "The client domain's SIGNING_KEY must not be the server's.")
    }
    return { domain: given, account }
  }
}
