// This folder compares the routes between money and tokens. `one-leg.ts` and `pairs.ts` answer the
// three questions, `survey.ts` asks the anchors, `build.ts` makes the routes, and `ranking.ts` sorts them.

import { codeOf } from '../../sep/common/assets.ts'
import type { Anchors } from '../catalogue/catalogue.ts'
import { Deadline } from '../catalogue/deadline.ts'
import type { Direction } from '../catalogue/stored.ts'
import type { Context } from '../context.ts'
import { TransferJournal } from '../transfers/journal.ts'
import { withoutDomain } from './ask.ts'
import { cashOuts, topUps } from './one-leg.ts'
import { pairs } from './pairs.ts'
import { Pricer } from './pricer.ts'
import { describeEnd, type Question, readQuestion } from './question.ts'
import { rank } from './ranking.ts'
import type { Comparison, LeftOut } from './route.ts'
import { Survey } from './survey.ts'

const ROUTES = { 'top-up': topUps, 'cash-out': cashOuts, 'money-to-money': pairs }

/**
 * The reasons that can explain an empty answer, with those that the caller can act on first. That an
 * anchor has no partner is not among them, since it follows from the others.
 */
const MOST_USEFUL_FIRST: LeftOut['code'][] = [
  'limit',
  'refused',
  'other-currency',
  'slow',
  'down',
  'no-offer',
]

/** Many anchors name only the dollars that back a token, and not the money that they pay out. */
const IF_UNSAID =
  'If an anchor works there without saying so, name its country in a directory, and import that.'

export function createComparer(context: Context, anchors: Anchors) {
  const { clock, network, operatorFee } = context
  const { checker } = anchors
  const pricer = new Pricer(context, checker)
  const journal = new TransferJournal(context.journal)

  return async (options: unknown): Promise<Comparison> => {
    const question = readQuestion(options, network)
    const { kind, from, to, amount = null, tokenAmount = null, sort, limit, signal } = question
    signal?.throwIfAborted()
    const askedAt = clock.now()
    const deadline = new Deadline(clock, question.deadlineMs, signal)
    const records = anchors.records.all()
    const survey = new Survey(
      { checker, pricer, records, durations: journal.durations(network.id) },
      question,
    )
    const found = await ROUTES[kind]({ question, network, survey, deadline, operatorFee })
    // The figures are shared with the cache of prices, which a caller's edits must not reach.
    const routes = structuredClone(rank(found, sort, limit))
    const { leftOut } = survey
    const reason = routes.length > 0 ? null : whyNone(question, records.length, leftOut)
    const asked = { kind, from, to, amount, tokenAmount, sort }
    return { routes, meta: { ...asked, anchors: records.length, leftOut, reason, askedAt } }
  }
}

function whyNone(question: Question, anchors: number, leftOut: LeftOut[]): string {
  if (anchors === 0) return 'The catalogue has no anchors. Add some, or discover them.'
  const { kind, from, to, through, protocol } = question
  const none = `No route from ${describeEnd(from)} to ${describeEnd(to)}${protocol ? ` by SEP-${protocol}` : ''}`
  const useful = MOST_USEFUL_FIRST.flatMap((code) => leftOut.filter((each) => each.code === code))
  const [first] = useful
  if (first) {
    const others = new Set(useful.map(({ anchor }) => anchor)).size - 1
    const more = others > 0 ? ` ${others} more ${others === 1 ? 'was' : 'were'} left out.` : ''
    return `${none}. ${first.anchor} was left out: ${withoutDomain(first.reason, first.anchor)}${more}`
  }
  if (kind !== 'money-to-money')
    return `${none}: no anchor in the catalogue offers one. ${IF_UNSAID}`
  if (through) return `${none} through ${codeOf(through)}: no two anchors pair on it.`
  const has = (way: Direction) => leftOut.some(({ direction }) => direction === way)
  if (!has('on-ramp'))
    return `${none}: no anchor in the catalogue takes ${describeEnd(from)}. ${IF_UNSAID}`
  if (!has('off-ramp'))
    return `${none}: no anchor in the catalogue pays out ${describeEnd(to)}. ${IF_UNSAID}`
  return `${none}: the anchors at the two ends have no asset in common.`
}
