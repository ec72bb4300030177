import { messageOf } from '../../errors.ts'
import { stellarAssetId } from '../../sep/common/assets.ts'
import { printable } from '../../sep/common/text.ts'
import type { StellarToml } from '../../sep/sep1.ts'
import type { Sep6Info } from '../../sep/sep6.ts'
import type { Sep24Info } from '../../sep/sep24.ts'
import type { Sep31Info } from '../../sep/sep31.ts'
import type { Sep38Info } from '../../sep/sep38.ts'
import { assetNamed } from '../../stellar/tokens/currency.ts'
import { callsOf } from './calls.ts'
import { type Connection, type Server, serverIn } from './connection.ts'

/** What an anchor says that it offers. A SEP is absent if it has no server, or that did not answer. */
export type AnchorInfo = {
  domain: string
  name: string | undefined
  /** The assets that its stellar.toml lists. `fiat` is the money that one is backed by, if it says. */
  currencies: { asset: string; fiat: string | undefined }[]
  /** Whether its stellar.toml names a SEP-12 server. */
  hasKyc: boolean
  sep6?: Sep6Info | undefined
  sep24?: Sep24Info | undefined
  sep31?: Sep31Info | undefined
  sep38?: Sep38Info | undefined
  /** Why a server that the stellar.toml names gave no information, or an asset was left out of it. */
  failures: { sep: Server; message: string; error: unknown }[]
}

export async function readInfo(
  connection: Connection,
  signal: AbortSignal | undefined,
  servers: Server[] = [6, 24, 31, 38],
): Promise<AnchorInfo> {
  const { domain } = connection
  const toml = await connection.toml(signal)
  const failures: AnchorInfo['failures'] = []
  const fail = (sep: Server, error: unknown) =>
    void failures.push({ sep, message: messageOf(error), error })
  const calls = callsOf(connection, signal, fail)
  async function ask<Info>(sep: Server, info: () => Promise<Info>) {
    if (!servers.includes(sep) || !serverIn(toml, sep)) return undefined
    return info().catch((error) => {
      signal?.throwIfAborted()
      return fail(sep, error)
    })
  }
  const [sep6, sep24, sep31, sep38] = await Promise.all([
    ask(6, calls.sep6.info),
    ask(24, calls.sep24.info),
    ask(31, calls.sep31.info),
    ask(38, calls.sep38.info),
  ])
  const { ORG_NAME } = Object(toml.DOCUMENTATION)
  const name = typeof ORG_NAME === 'string' ? printable(ORG_NAME) : undefined
  const hasKyc = serverIn(toml, 12) !== undefined
  return {
    domain,
    name,
    currencies: currenciesIn(toml),
    hasKyc,
    sep6,
    sep24,
    sep31,
    sep38,
    failures,
  }
}

function currenciesIn({ CURRENCIES }: StellarToml): AnchorInfo['currencies'] {
  return [CURRENCIES].flat().flatMap((listed) => {
    const { code, issuer, anchor_asset: fiat } = Object(listed)
    const isNative = !issuer && (code === 'native' || code === 'XLM')
    const asset = assetNamed(isNative ? 'native' : `${code}:${issuer}`)
    const isFiat = typeof fiat === 'string' && /^[A-Za-z]{3}$/.test(fiat)
    return asset
      ? { asset: stellarAssetId(asset), fiat: isFiat ? fiat.toUpperCase() : undefined }
      : []
  })
}
