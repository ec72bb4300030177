// Offers the routes of a comparison, and has the user or `--yes` choose one.

import { TollgateError } from '../../../errors.ts'
import type { Comparison, Direction, Route, RoutesOptions } from '../../../ramp/index.ts'
import { legsOf } from '../../../ramp/routes/build.ts'
import { DEFAULT_LIMIT, describeToken, MAX_LIMIT } from '../../../ramp/routes/question.ts'
import { networkIn } from '../../connection.ts'
import { UsageError } from '../../failure.ts'
import { note, print, printJson } from '../../output.ts'
import { HOW_TO_ADD } from '../catalogue/table.ts'
import type { Wallet } from '../open.ts'
import { hasTerminal, picked } from '../transfers/asking.ts'
import { type CompareFlags, comparingIn } from './compare.ts'
import { anchorsOf, describeComparison, figureOf } from './table.ts'

export type ChoiceFlags = CompareFlags & { yes?: boolean; json?: boolean }

export type Choice = Pick<RoutesOptions, 'from' | 'to' | 'amount' | 'tokenAmount'> & {
  kind: Route['kind']
  /** Takes this anchor's route without asking. */
  anchor?: string | undefined
  signal: AbortSignal
}

const canRun = (route: Route) => legsOf(route).every(({ order }) => order)

/** Whether a route may be taken without its user having seen it. */
const isSafe = (route: Route) =>
  legsOf(route).every(({ listed }) => listed) && route.send.amount && route.receive.amount

/** The routes differ in what arrives, or for a question in tokens in what they cost. */
const labelOf = (route: Route, { tokenAmount }: Comparison['meta']) =>
  `${anchorsOf(route).join(' ')}: ${tokenAmount ? `costs ${figureOf(route.send)}` : `gives ${figureOf(route.receive)}`}`

export async function chooseRoute(wallet: Wallet, choice: Choice, flags: ChoiceFlags) {
  const { kind, anchor, ...question } = choice
  const isAsked = !flags.yes && !anchor
  // When nobody picks from the table, the route to take may be far down in it.
  const { routes, meta } = await wallet.ramp.routes({
    ...question,
    ...comparingIn(flags),
    ...(!isAsked && { limit: MAX_LIMIT }),
  })
  if (meta.kind !== kind) {
    throw new UsageError('--from and --to must name money here: a country or a currency.')
  }
  const shown = { routes: routes.slice(0, flags.limit ?? DEFAULT_LIMIT), meta }
  const table = describeComparison(shown, networkIn(wallet.settings))
  const runnable = routes.filter(canRun)

  if (isAsked && hasTerminal() && runnable.length > 0) {
    note(`${table}\n`)
    const choices = runnable.map((item) => ({
      item,
      label: `${routes.indexOf(item) + 1}. ${labelOf(item, meta)}`,
    }))
    return await picked('Which route?', choices, choice.signal)
  }
  const isWanted = anchor ? (route: Route) => route.offRamp?.anchor === anchor : isSafe
  const route = isAsked ? undefined : runnable.find(isWanted)
  if (route) {
    note(`${table}\n\nTaking route ${routes.indexOf(route) + 1}, ${labelOf(route, meta)}.`)
    return route
  }
  const error = whyNotChosen({ routes, meta }, anchor, flags)
  if (flags.json) printJson({ ...shown, error: { code: error.code, message: error.message } })
  else print(table)
  throw error
}

function whyNotChosen(
  { routes, meta }: Comparison,
  anchor: string | undefined,
  flags: ChoiceFlags,
) {
  const none = (why: string) => new TollgateError('no-route', `${why} Nothing was moved.`)
  if (routes.length === 0) return none('There is no route.')
  if (!routes.some(canRun)) return none('No route can be run without a rate. Give one with --rate.')
  if (anchor) return none(`${anchor} has no route.`)
  const byName = meta.kind === 'money-to-money' ? '' : ', or name an anchor with --anchor'
  if (flags.yes) {
    return none(
      `--yes takes only a route through listed anchors whose outcome is known. List an anchor with \`tollgate anchors add\`, give a --rate, or choose in a terminal${byName}.`,
    )
  }
  return new UsageError(
    `There is no terminal to choose in, so nothing was moved. Pass --yes to take the first route through listed anchors${byName}.`,
  )
}

/** The money to compare when no flag names it: the catalogue's only one, or the user's choice. */
export async function chooseMoney(
  { ramp, settings }: Wallet,
  { direction, asset, signal }: { direction: Direction; asset: string; signal: AbortSignal },
): Promise<string> {
  // An anchor that is down counts too, so that an outage does not change the currency.
  const offers = (await ramp.catalogue.list({ direction }))
    .flatMap((entry) => entry.offers)
    .filter((offer) => offer.direction === direction && offer.asset === asset)
  const choices = [...new Set(offers.flatMap(({ currency }) => currency ?? []))]
    .sort()
    .map((currency) => {
      const own = offers.filter((offer) => offer.currency === currency)
      const [country, ...others] = new Set(own.flatMap(({ countries }) => countries))
      return country && others.length === 0
        ? { item: `${country}:${currency}`, label: `${currency} (${country})` }
        : { item: currency, label: currency }
    })
  const [first, second] = choices
  if (!first) {
    const message = `The catalogue has no ${direction} for ${describeToken(asset, networkIn(settings))}. Name an anchor with --anchor. ${HOW_TO_ADD}`
    throw new UsageError(message)
  }
  if (!second) return first.item
  if (hasTerminal()) return picked('Which money?', choices, signal)
  const flag = direction === 'on-ramp' ? '--from' : '--to'
  throw new UsageError(
    `The catalogue offers ${choices.map(({ label }) => label).join(', ')}. Name a country or a currency with ${flag}.`,
  )
}
