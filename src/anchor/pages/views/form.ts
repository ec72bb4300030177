import { html } from 'hono/html'
import { assetOf } from '../../context.ts'
import type { Errors, Input, Question, Scene } from '../question.ts'
import type { Texts } from '../texts.ts'
import { figuresOf, list } from './figures.ts'
import type { Page } from './layout.ts'

/** What the user sent, and why it was not taken. */
export type Refusal = { values: Record<string, string>; errors: Errors }

const AUTOCOMPLETE = new Map([
  ['first_name', 'given-name'],
  ['last_name', 'family-name'],
  ['email_address', 'email'],
  ['mobile_number', 'tel'],
  ['birth_date', 'bday'],
  ['address', 'street-address'],
  ['city', 'address-level2'],
  ['state_or_province', 'address-level1'],
  ['postal_code', 'postal-code'],
])

export function formPage(
  scene: Scene,
  { name, title, message, inputs }: Question,
  urls: { action: string; price: string },
  refusal?: Refusal,
): Page {
  const { texts, record } = scene
  const shown = inputs.map((input) =>
    refusal
      ? { ...input, value: refusal.values[input.name], error: refusal.errors[input.name] }
      : input,
  )
  const general = Object.entries(refusal?.errors ?? {}).filter(
    ([name]) => !inputs.some((input) => input.name === name),
  )
  const isLive = name === 'amount' && !record.quote
  const hasFiles = inputs.some(({ type }) => type === 'file')
  const body = html`<h1>${title}</h1>
${message && html`<p>${message}</p>`}
${general.map(([, error]) => html`<p class="error" role="alert">${error}</p>`)}
<form method="post" action="${urls.action}"${hasFiles && html` enctype="multipart/form-data"`}${isLive && html` data-price="${urls.price}"`}>
${shown.map((input) => field(input, texts))}
${name === 'amount' && price(scene, refusal !== undefined && isLive)}
<button type="submit">${texts.say('continue')}</button>
</form>`
  return { title, body }
}

/** Without a price to show, the list stays hidden until the script can fill it. */
function price({ services, record, texts }: Scene, isOutdated: boolean) {
  const known = record.amountOut && !isOutdated ? figuresOf(services.settings, record) : undefined
  const isEstimate = !record.quote && assetOf(services, record.asset).rate === undefined
  return html`${list(
    'figures',
    (['send', 'fee', 'receive'] as const).map((key) => [texts.say(key), known?.[key] ?? '–', key]),
    !known,
  )}${isEstimate && html`<small>${texts.say('estimate')}</small>`}`
}

function field(input: Input, texts: Texts) {
  const { label, hint, error, optional, type, behind } = input
  const id = encodeURIComponent(input.name)
  const isMarked = optional && type !== 'code' && !behind
  const whole = html`<div class="field">
<label for="${id}">${label}${isMarked && html` <small>(${texts.say('optional')})</small>`}</label>
${control(input, id, texts)}
<small id="${id}-hint"${!hint && ' hidden'}>${hint}</small>
<p class="error" id="${id}-error" role="alert">${error}</p>
</div>`
  return behind
    ? html`<details${error && ' open'}><summary>${behind}</summary>${whole}</details>`
    : whole
}

function control(input: Input, id: string, texts: Texts) {
  const { name, type = 'text', value = '', choices, optional, fixed, error } = input
  const common = html`id="${id}" name="${name}" aria-describedby="${id}-hint ${id}-error" aria-invalid="${error ? 'true' : 'false'}"${!optional && ' required'}${fixed && ' readonly'}`
  if (choices) {
    const options = choices.map(
      (choice) =>
        html`<option value="${choice}"${choice === value && ' selected'}>${texts.choice(choice)}</option>`,
    )
    const needsBlank = optional || !choices.includes(value)
    return html`<select ${common}>${needsBlank && html`<option value="">${texts.say('choose')}</option>`}${options}</select>`
  }
  if (type === 'file') return html`<input type="file" ${common}>`
  if (type === 'code') return html`<input type="text" ${common} autocomplete="one-time-code">`
  if (type === 'amount' || type === 'number') {
    return html`<input type="text" ${common} value="${value}" class="${type}" inputmode="decimal" autocomplete="off">`
  }
  return html`<input type="${type}" ${common} value="${value}" autocomplete="${AUTOCOMPLETE.get(name) ?? 'off'}">`
}
