import { html } from 'hono/html'
import type { OperatorAction, TransactionReview } from '../../anchor/index.ts'
import { within } from '../../traffic/clock.ts'
import { serialIn } from '../format.ts'
import { Problem, problemOf } from '../http/problem.ts'
import { code, dialog, facts, notice, text } from '../parts.ts'
import type { Frame, Page } from '../view.ts'
import { ACTIONS, type Confirmation, type Given } from './actions.ts'
import { type AnchorView, kindName, sumOf, transactionHref } from './parts.ts'

/** How long a form waits for the store and the RPC node. The action itself goes on. */
const ACTION_WAIT_MS = 12_000

const givenIn = (form: URLSearchParams): Given =>
  Object.fromEntries(
    [...form].flatMap(([name, value]) => (value.trim() ? [[name, value.trim()]] : [])),
  )

/** The page that asks the operator to confirm an action. It changes nothing. */
export const confirmPage =
  (name: OperatorAction) =>
  async (view: AnchorView, id: string): Promise<Page> => {
    const shown = await view.anchor.operator.show(id)
    const { label, about, fields, confirm } = ACTIONS[name]
    const asked = givenIn(view.query)
    // Only the fields that the page shows are passed on, so that a link cannot add a hidden one.
    const given = Object.fromEntries((fields?.(shown) ?? []).map(({ name }) => [name, asked[name]]))
    try {
      if (!shown.actions.includes(name)) {
        throw new Problem(
          409,
          '',
          `This does not apply to the transaction, which is ${shown.status}.`,
        )
      }
      const { facts: said, version } =
        (await confirm?.(view, shown, given)) ?? asGiven(name, shown, given)
      const hidden = Object.entries({ ...given, version, csrf: view.csrf }).map(
        ([name, value]) => value && html`<input type="hidden" name="${name}" value="${value}">`,
      )
      const content = html`<p class="quiet">${about}</p>
${facts(said)}
<form method="post" action="${transactionHref(view, id, `/${name}`)}">${hidden}<button class="primary">${label}</button></form>`
      return card(view, id, `${label}?`, content, 200)
    } catch (error) {
      return refusal(view, id, error)
    }
  }

function asGiven(name: OperatorAction, shown: TransactionReview, given: Given): Confirmation {
  const { id, kind, amountIn, held, sending, version } = shown
  const fields = (ACTIONS[name].fields?.(shown) ?? [])
    .filter(({ name }) => given[name] && (name !== 'memoType' || given.memo))
    .map(({ name, label }) => [label.replace(/, if .*/, ''), code(given[name] ?? '')])
  const facts = {
    For: [kindName(kind), ' ', code(id)],
    'It holds': held !== '0' && amountIn && sumOf({ ...amountIn, amount: held }),
    Sending: sending && sumOf(sending.amount),
    ...Object.fromEntries(fields),
  }
  return { facts, version }
}

/**
 * Takes a confirmed action. The form's version makes it happen once, however often the form is sent.
 * Returns the URL to go to, or a page that says what is wrong.
 */
export const sendAction =
  (name: OperatorAction) => async (view: AnchorView, id: string, form: URLSearchParams) => {
    const version = serialIn(form.get('version'))
    if (!version) throw new Problem(400, 'Refused', 'The form is incomplete. Nothing was done.')
    try {
      const running = ACTIONS[name].run(view.anchor, id, givenIn(form), {
        actor: 'dashboard',
        version,
      })
      const done = await within(view.clock, ACTION_WAIT_MS, running)
      if (done) return transactionHref(view, done.id)
      throw new Problem(
        503,
        'No answer yet',
        'The RPC node or the store is taking longer than usual.',
      )
    } catch (error) {
      const problem = problemOf(error)
      if (problem?.status !== 503) return refusal(view, id, error)
      const advice = 'It may still go through. Reloading this page cannot do it twice.'
      return card(
        view,
        id,
        problem.title,
        notice('warn', [text(problem.message), ' ', advice]),
        503,
      )
    }
  }

function refusal(view: Frame, id: string, error: unknown): Page {
  const problem = problemOf(error)
  if (!problem) throw error
  if (Object(error).code !== 'transaction-changed') {
    return card(view, id, 'Nothing was done', notice('bad', text(problem.message)), problem.status)
  }
  const why =
    'If you sent this form twice, it was done once. See its timeline before you try again.'
  return card(view, id, 'The transaction has changed', notice('warn', why), 409)
}

const card = dialog('Transactions', 'Back to the transaction', transactionHref)
