// The checks of what the business runs itself: its pricing hooks and its home domain.

import { parse } from 'smol-toml'
import { failed, ok, type Result } from '../../checks.ts'
import { TollgateError } from '../../errors.ts'
import { codeOf } from '../../sep/common/assets.ts'
import { MAX_TOML_BYTES, originOf } from '../../sep/sep1.ts'
import { createRemote } from '../../traffic/remote.ts'
import type { AnchoredAsset } from '../assets.ts'
import type { Parts } from '../parts.ts'

const TOML_WAIT_MS = 10_000

export const rates = (parts: Parts): Promise<Result[]> =>
  Promise.all(parts.settings.assets.map((asset) => ratesOf(parts, asset)))

/** Prices an amount in each direction that the asset offers, which calls its rate and fee hooks. */
async function ratesOf({ price }: Parts, asset: AnchoredAsset): Promise<Result> {
  const name = `${codeOf(asset.id)} in ${asset.fiat}`
  for (const direction of ['deposit', 'withdrawal', 'receive'] as const) {
    const terms = asset[direction]
    if (!terms) continue
    try {
      await price({ asset, direction, ask: { tokens: terms.max ?? terms.min ?? '100' } })
    } catch (error) {
      if (!(error instanceof TollgateError)) throw error
      // The limits are applied after the hooks have answered.
      if (error.code === 'too-small' || error.code === 'too-large') continue
      return failed(
        `A ${direction} of ${name} has no price. ${error.message}`,
        'Make the hook answer within 30 seconds, with a decimal string, also when it is given no user.',
      )
    }
  }
  return ok(`${name} has a price.`)
}

/** Fetches `stellar.toml` as a wallet in a browser would. */
export async function toml({ settings, clock, ledger }: Parts): Promise<Result> {
  const { homeDomain, key, url: ownUrl } = settings
  const url = `${originOf(homeDomain)}/.well-known/stellar.toml`
  // The home domain is the operator's own, and may have a private address inside their network.
  const remote = createRemote({ fetch: settings.fetch, clock, allowPrivate: true })
  const { status, headers, body } = await remote(url, {
    headers: { Origin: 'https://wallet.example' },
    maxBytes: MAX_TOML_BYTES,
    timeoutMs: TOML_WAIT_MS,
  })
  const serveOurs = `Serve the anchor's own /.well-known/stellar.toml there, without a redirect.`
  if (status !== 200) return failed(`${url} answers ${status}.`, serveOurs)
  const served = parsed(body)
  if (!served) return failed(`${url} is not TOML.`, serveOurs)
  const expected = {
    SIGNING_KEY: key.address,
    NETWORK_PASSPHRASE: ledger.network.passphrase,
    WEB_AUTH_ENDPOINT: `${ownUrl}/auth`,
  }
  for (const [field, value] of Object.entries(expected)) {
    if (served[field] !== value) return failed(`${field} in ${url} is not "${value}".`, serveOurs)
  }
  if (headers.get('Access-Control-Allow-Origin') === '*') return ok(`${url} has the signing key.`)
  return failed(
    `Wallets in a browser cannot read ${url}.`,
    'Serve it with the header `Access-Control-Allow-Origin: *`, once.',
  )
}

function parsed(body: Uint8Array): Record<string, unknown> | undefined {
  try {
    return parse(new TextDecoder().decode(body))
  } catch {
    return undefined
  }
}
