// The `tollgate` command that runs a route, for a visitor to paste into a shell.

import { codeOf } from '../../../sep/common/assets.ts'
import type { CatalogueEntry } from '../../catalogue/entry.ts'
import type { Comparison, End, Route } from '../../routes/route.ts'
import { moneyName, networkFlag, tokenName } from './parts.ts'

/** `asks` is set if the command cannot name the anchors, and so offers the routes again. */
export type Command = { line: string; asks: boolean }

type Flags = Record<string, string | false | null | undefined>

/** Gives `undefined` for a route that cannot be run because its rate is unknown. */
export function commandFor(
  { asset, onRamp, offRamp, send }: Route,
  { from, to }: Comparison['meta'],
  { network, anchors }: { network: string; anchors: CatalogueEntry[] },
): Command | undefined {
  const leg = onRamp ?? offRamp
  if (!leg?.order || offRamp?.order === null) return undefined
  const command = (name: string, amount: string | null | undefined, flags: Flags) => {
    const words = Object.entries({ ...flags, network: networkFlag(network) }).flatMap(
      ([flag, value]) => (value ? [`--${flag}`, value] : []),
    )
    const rest = [amount ?? '', ...words].map(shellWord).join(' ')
    return { line: `tollgate ${name} ${rest}`, asks: !flags.anchor }
  }
  if (onRamp && offRamp) {
    return command('transfers start', send.amount, { from: placeOf(from), to: placeOf(to) })
  }

  const { anchor, amount, fiatAmount, fiat, country } = leg.order
  // `topup` takes tokens: those that arrive if they are quoted, and otherwise as many as the money.
  const tokens = amount ?? (leg.receive.source === 'quoted' ? leg.receive.amount : fiatAmount)
  const token = tokenName(asset, network)
  // An anchor that works in several countries may have to be told which, and `--anchor` cannot.
  const needsCountry =
    country && anchors.some(({ domain, countries }) => domain === anchor && countries.length > 1)
  const place = onRamp ? { from: placeOf(from) } : { to: placeOf(to) }
  return command(onRamp ? 'topup' : 'cashout', tokens, {
    ...(needsCountry ? place : { anchor, fiat }),
    currency: token !== 'USDC' && token,
  })
}

const placeOf = ({ asset, country }: End) =>
  country ? moneyName(country, codeOf(asset)) : codeOf(asset)

const shellWord = (word: string) =>
  /^[\w.:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`
