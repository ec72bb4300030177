import { html } from 'hono/html'
import { type Amount, codeOf } from '../../../sep/common/assets.ts'
import type { TransactionFacts } from '../../../store/anchor/record.ts'
import type { Settings } from '../../options.ts'

/** The exact amount, with no separators, so that it can be copied into a bank's form. */
export function money({ assets }: Settings, { amount, asset }: Amount): string {
  const decimals = assets.find(({ fiatId }) => fiatId === asset)?.fiatDecimals ?? 0
  const [whole, fraction = ''] = amount.split('.')
  const padded = fraction.padEnd(fraction ? Math.max(decimals, 2) : decimals, '0')
  return `${whole}${padded && `.${padded}`} ${codeOf(asset)}`
}

export const figuresOf = (
  settings: Settings,
  { amountIn, amountOut, fee }: Pick<TransactionFacts, 'amountIn' | 'amountOut' | 'fee'>,
) => ({
  send: amountIn && money(settings, amountIn),
  fee: fee && money(settings, { amount: fee.total, asset: fee.asset }),
  receive: amountOut && money(settings, amountOut),
})

export type Row = [label: string, value: string | null | undefined | false, figure?: string]

/** A list of the rows that have a value. */
export function list(kind: string, rows: Row[], hidden = false) {
  const items = rows.map(
    ([label, value, figure = '']) =>
      value &&
      html`<div${figure === 'receive' && html` class="total"`}><dt>${label}</dt><dd${figure && html` data-figure="${figure}"`}>${value}</dd></div>`,
  )
  return (
    items.some(Boolean) &&
    html`<dl class="${kind}" aria-live="polite"${hidden && ' hidden'}>${items}</dl>`
  )
}
