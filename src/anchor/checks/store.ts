import { failed, ok, type Result, warning } from '../../checks.ts'
import type { Parts } from '../parts.ts'
import { personalDataOf } from '../transactions/transaction.ts'

/** How many of the latest transactions the encryption keys are tried on. */
const SAMPLE = 1000

export async function store({ store, cipher }: Parts): Promise<Result> {
  const sealed = (await store.listTransactions({ limit: SAMPLE })).filter(({ sealed }) => sealed)
  const unreadable = sealed.filter((record) => {
    try {
      return !personalDataOf(record, cipher)
    } catch {
      return true
    }
  })
  if (unreadable.length > 0) {
    return failed(
      `The encryption key does not open the personal data in ${unreadable.length} of the latest transactions.`,
      'List the `encryptionKey` or `signingKey` that it was stored under in `encryptionKey`.',
    )
  }
  return sealed.length === 0
    ? ok('It opens. The latest transactions hold no personal data to try the encryption key on.')
    : ok('It opens, and the encryption key opens the personal data of the latest transactions.')
}

export async function attention({ store }: Parts): Promise<Result> {
  const count = await store.countNeedingAttention()
  if (count === 0) return ok('No transaction needs attention.')
  return warning(
    `${count} ${count === 1 ? 'transaction needs' : 'transactions need'} attention.`,
    'Run `tollgate transactions list --attention`, or open the dashboard.',
  )
}
