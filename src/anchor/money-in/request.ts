import { randomBytes, toHex } from '../../stellar/crypto.ts'
import type { Memo } from '../../stellar/memo.ts'
import { referenceOf, type TransactionRecord } from '../../store/anchor/record.ts'
import { assetOf, type Context } from '../context.ts'
import { invalidRequest } from '../errors.ts'
import type { Patch } from '../transactions/books.ts'
import type { Scanner } from './scanner.ts'

/**
 * Chooses the account and memo that a user pays to. A new memo is an id, since a contract has no
 * memos and can only carry one in a muxed address.
 */
export async function destinationFor(
  parts: Context & { scanners: Map<string, Scanner> },
  record: TransactionRecord,
  given: { account?: string | undefined; memo?: Memo | undefined } = {},
): Promise<Patch> {
  const to = given.account ?? assetOf(parts, record.asset).account
  await parts.scanners.get(to)?.cursor()
  const taken =
    given.memo && (await parts.store.transactionByReference(referenceOf(to, given.memo)))
  if (taken && taken.id !== record.id) throw invalidRequest('Another transaction has this memo.')
  return { to, memo: given.memo ?? newMemo() }
}

/** 48 random bits, which every wallet can hold as a number. */
const newMemo = (): Memo => ({ type: 'id', value: `${BigInt(`0x${toHex(randomBytes(6))}`) + 1n}` })
