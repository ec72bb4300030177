import type { Fault } from '../../audit/verify/faults.ts'
import { randomBytes, sha256, toHex } from '../../stellar/crypto.ts'
import type { Addition, Revenue } from '../payments/revenue.ts'
import type { StoreMethods } from '../store.ts'
import { everyRow } from './pages.ts'
import { PAGE } from './reads.ts'

/** Gates add to the sums once a minute. If one does while the table is read, it is read again. */
const MAX_READINGS = 5

/**
 * A checksum of revenue sums. There can be as many sums as payments, which is too many to hold in
 * memory, so the table and the log are each reduced to one number: the total of every figure times
 * a random weight for its row and column. Adding to a row in several steps gives the same checksum
 * as adding to it once.
 */
class Checksum {
  value = 0n
  readonly #salt: string

  constructor(salt: string) {
    this.#salt = salt
  }

  add({ dimension, period, start, currency, name, decimals, ...figures }: Addition): void {
    const key = JSON.stringify([this.#salt, dimension, period, start, currency, name, decimals])
    const hash = sha256(key)
    const weights = new DataView(hash.buffer, hash.byteOffset)
    this.value +=
      weights.getBigUint64(0) * figures.received +
      weights.getBigUint64(8) * figures.refunded +
      weights.getBigUint64(16) * BigInt(figures.payments)
  }
}

/** Compares the revenue sums with the log. Returns the last entry compared, or `null` if none was. */
export async function checkRevenue(store: StoreMethods, onFault: (fault: Fault) => void) {
  const report = (problem: string) =>
    onFault({
      kind: 'revenue',
      message: `The revenue sums ${problem}. Run: tollgate audit rebuild`,
    })
  const salt = toHex(randomBytes(16))
  for (let reading = 0; reading < MAX_READINGS; reading++) {
    const [progress, another] = await store.revenueProgress()
    if (!progress || another || !isCount(progress.summed) || progress.summed > progress.head) {
      report('do not name an entry of the log as the last that they hold')
      return null
    }
    const stored = await checksumOfTable(store, salt)
    if ((await store.revenueProgress())[0]?.summed !== progress.summed) continue
    if (stored !== (await checksumOfLog(store, salt, progress.summed)))
      report('differ from the log')
    return progress.summed
  }
  return null
}

const isCount = (value: unknown) => Number.isSafeInteger(value) && Number(value) >= 0

/** Returns `undefined` if the table has a row that no log could have produced. */
async function checksumOfTable(store: StoreMethods, salt: string): Promise<bigint | undefined> {
  const checksum = new Checksum(salt)
  for await (const row of everyRow<Revenue & { size: number }>(store.revenueRows)) {
    const amounts = [row.received, row.refunded]
    if (!isCount(row.payments) || !amounts.every((text) => /^\d+$/.test(text))) return undefined
    const [received, refunded] = [BigInt(row.received), BigInt(row.refunded)]
    const isEmpty = row.payments === 0 && refunded === 0n
    if (isEmpty || row.size !== Number(received - refunded)) return undefined
    checksum.add({ ...row, received, refunded })
  }
  return checksum.value
}

async function checksumOfLog(store: StoreMethods, salt: string, summed: number): Promise<bigint> {
  const checksum = new Checksum(salt)
  for (let after = 0; after < summed; after += PAGE) {
    const upTo = Math.min(after + PAGE, summed)
    for (const addition of await store.revenueInLog({ after, upTo })) checksum.add(addition)
  }
  return checksum.value
}
