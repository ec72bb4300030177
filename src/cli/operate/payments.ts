import { type AuditEntry, toEntry } from '../../audit/entry.ts'
import { PaymentError } from '../../payments/errors.ts'
import { type Payment, toPayment } from '../../payments/payment.ts'
import { currencyName } from '../../stellar/tokens/currency.ts'
import type { PaymentQuery } from '../../store/payments/listing.ts'
import { note, plain, print, printJson, printTable, short } from '../output.ts'
import { type SettingFlags, Settings } from '../settings.ts'
import { withStore } from '../store.ts'

type Flags = SettingFlags & { json?: boolean }

const MAX_ENTRIES = 1000

const storeIn = (flags: Flags) => new Settings(flags).require('store')

export const when = (time: number) => new Date(time).toISOString().replace(/T(.{8}).*/, ' $1')

export function priceOf({ amount, currency }: Pick<Payment, 'amount' | 'currency'>): string {
  const name = currencyName(currency)
  return `${amount} ${name === currency ? short(currency) : name}`
}

export async function list(flags: Flags & PaymentQuery): Promise<void> {
  const payments = (await withStore(storeIn(flags), (store) => store.listPayments(flags))).map(
    toPayment,
  )
  if (flags.json) return printJson(payments)
  if (payments.length === 0) return note('No payments.')
  printTable(
    ['ID', 'TIME (UTC)', 'STATE', 'AMOUNT', 'PAYER', 'ROUTE'],
    payments.map((payment) => [
      payment.id,
      when(payment.createdAt),
      payment.flagged ? `${payment.state}, flagged` : payment.state,
      priceOf(payment),
      short(payment.payer),
      plain(payment.route),
    ]),
  )
  if (payments.length === flags.limit) note(`For older ones, add: --before ${payments.at(-1)?.id}`)
}

export async function show(name: string, flags: Flags): Promise<void> {
  const { payment, entries } = await withStore(storeIn(flags), async (store) => {
    const [found] = /^[0-9a-f]{64}$/i.test(name)
      ? await store.listPayments({ transaction: name.toLowerCase(), limit: 1 })
      : [await store.getPayment(name)]
    if (!found) throw new PaymentError('payment-not-found', `There is no payment ${name}.`)
    const stored = await store.listEntries({ payment: found.id, limit: MAX_ENTRIES })
    return { payment: toPayment(found), entries: stored.map(toEntry) }
  })
  if (flags.json) return printJson({ ...payment, entries })

  const { createdAt, paidAt, doubt } = payment
  const times = { createdAt: `${when(createdAt)} UTC`, paidAt: paidAt && `${when(paidAt)} UTC` }
  printFields({
    ...payment,
    amount: priceOf(payment),
    ...times,
    doubt: doubt && JSON.stringify(doubt),
  })
  printEntries(entries)
}

export function printFields(fields: Record<string, unknown>): void {
  for (const [field, value] of Object.entries(fields)) {
    if (value !== null && value !== false) print(`${field.padEnd(18)}${plain(`${value}`)}`)
  }
}

export function printEntries(entries: AuditEntry[]): void {
  print()
  printTable(
    ['ENTRY', 'TIME (UTC)', 'WHAT', 'REASON'],
    entries.map(({ id, time, type, result }) => [
      `${id}`,
      when(time),
      type,
      plain(`${result.reason ?? ''}`),
    ]),
  )
}
