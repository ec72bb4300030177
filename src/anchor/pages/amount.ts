// The first form: the amount and the funding method. Its answer starts the visit's hold on the
// transaction.

import { positiveAmount, unitsOf } from '../../sep/common/amounts.ts'
import { assetOf } from '../context.ts'
import { AnchorError } from '../errors.ts'
import { type Price, termsOf } from '../pricing/price.ts'
import { withPrice } from '../transactions/open.ts'
import { directionOf } from '../transactions/transaction.ts'
import { namedAmount } from './links.ts'
import type { Input, Question, Scene } from './question.ts'
import { keptVisit, urlIn } from './visit.ts'

function dealOf({ services, record }: Scene) {
  const deal = { asset: assetOf(services, record.asset), direction: directionOf(record) }
  return { ...deal, terms: termsOf(deal), code: deal.asset.asset.code }
}

export function amountQuestion(scene: Scene): Question {
  const { services, record, texts, visit } = scene
  const { asset, terms, code } = dealOf(scene)
  const { min, max, methods } = terms
  const limits = [min && texts.say('min', { min, code }), max && texts.say('max', { max, code })]
  const isQuoted = record.quote !== null
  const amount: Input = {
    name: 'amount',
    type: 'amount',
    label: texts.say('amount', { code }),
    hint: isQuoted ? texts.say('quoted') : limits.filter(Boolean).join(' '),
    value: namedAmount(services, record),
    fixed: isQuoted,
  }
  const method: Input = {
    name: 'funding_method',
    label: texts.say('method'),
    choices: methods,
    value: record.fundingMethod ?? methods[0],
  }
  const hasChoice = methods.length > 1 && !(isQuoted && record.fundingMethod)
  return {
    name: 'amount',
    title: texts.say(record.kind === 'deposit' ? 'deposit' : 'withdraw', { code }),
    inputs: hasChoice ? [amount, method] : [amount],
    async save({ values }) {
      const fundingMethod = values.funding_method ?? method.value ?? null
      const price = isQuoted ? undefined : await priceFor(scene, values.amount, fundingMethod)
      if (typeof price === 'string') return { amount: price }
      const patch = { ...(price && withPrice(price, asset.rate !== undefined)), fundingMethod }
      const callback = urlIn(visit.on_change_callback)
      const personal = { visit, ...(callback && { callback }) }
      await services.books.update(record.id, (record) =>
        keptVisit(services, record, visit) || record.status !== 'incomplete'
          ? []
          : [{ record, step: 'form-saved', actor: record.user ?? undefined, patch, personal }],
      )
      return undefined
    },
  }
}

/** Prices an amount as the user typed it, or says in the user's language why it has no price. */
export async function priceFor(
  scene: Scene,
  typed: string | undefined,
  method: string | null | undefined,
): Promise<Price | string> {
  const { services, record, texts } = scene
  const { asset, direction, terms, code } = dealOf(scene)
  const { min, max, methods } = terms
  // Some phones offer only a decimal comma. One before three digits may mark thousands, and is refused.
  const tokens = positiveAmount.safeParse(typed?.trim().replace(/,(\d\d?)$/, '.$1')).data
  if (!tokens) return texts.say('notAnAmount')
  if (min && unitsOf(tokens) < unitsOf(min)) return texts.say('min', { min, code })
  if (max && unitsOf(tokens) > unitsOf(max)) return texts.say('max', { max, code })
  try {
    return await services.price({
      asset,
      direction,
      ask: { tokens },
      user: record.user ?? undefined,
      clientDomain: record.clientDomain ?? undefined,
      fundingMethod: methods.find((each) => each === method) ?? record.fundingMethod ?? methods[0],
    })
  } catch (error) {
    if (error instanceof AnchorError && error.code === 'too-small') return texts.say('tooSmall')
    if (error instanceof AnchorError && error.code === 'too-large') return texts.say('tooLarge')
    throw error
  }
}
