// The signature on an anchor's callback: Ed25519 by its SIGNING_KEY, over the time, the host that is
// called and the body. SEP-6, 12, 24 and 31 all use it.

import { publicKeyOf } from '../../stellar/address.ts'
import { fromBase64, toBase64, utf8, verifyEd25519 } from '../../stellar/crypto.ts'
import type { Key } from '../../stellar/keys.ts'

/** How far a callback's time may be from ours. The SEPs ask for one or two minutes. */
const MAX_AGE_MS = 2 * 60_000
const SIGNATURE = /^t=(\d{1,12}), ?s=([A-Za-z\d+/]{85}[AQgw]==)$/

/** `now` is in milliseconds since the epoch. */
type Callback = { url: string; body: string; now: number }

const payloadOf = (seconds: number | string, host: string, body: string) =>
  utf8(`${seconds}.${host}.${body}`)

/** Gives the headers to send. Older wallets read only `X-Stellar-Signature`. */
export async function signCallback(key: Pick<Key, 'sign'>, { url, body, now }: Callback) {
  const seconds = Math.floor(now / 1000)
  const signature = await key.sign(payloadOf(seconds, new URL(url).host, body))
  const header = `t=${seconds}, s=${toBase64(signature)}`
  return { Signature: header, 'X-Stellar-Signature': header }
}

/**
 * True if the anchor with this `signingKey` (G…) sent the body to `url` just now. `url` is the
 * address that the anchor was given, and not one taken from the request, which its sender chooses.
 */
export async function verifyCallback(
  signingKey: string,
  { url, body, now, headers }: Callback & { headers: Headers },
): Promise<boolean> {
  const header = headers.get('Signature') ?? headers.get('X-Stellar-Signature') ?? ''
  const [, seconds, signature] = SIGNATURE.exec(header) ?? []
  if (!seconds || !signature || Math.abs(now - Number(seconds) * 1000) > MAX_AGE_MS) return false
  const isSignedFor = (host: string) =>
    verifyEd25519(publicKeyOf(signingKey), payloadOf(seconds, host, body), fromBase64(signature))
  // The SEPs do not say whether the host has its port, so either form is accepted.
  const { host, hostname } = new URL(url)
  return (await isSignedFor(host)) || (host !== hostname && isSignedFor(hostname))
}
