import { BASE_FEE } from '../ledger/settings.ts'
import type { Network } from '../network.ts'

const WINDOW_LEDGERS = { soroban: 50, classic: 10 }
const PERCENTILES = [10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 99]

export function getFeeStats({ history, queue }: Network) {
  const latestLedger = history.latest.sequence

  /**
   * One lane's fee statistics. No figure is below the going fee, which stands in for other users'
   * traffic.
   */
  function distribution(lane: 'soroban' | 'classic', goingFee: bigint) {
    const ledgers = [...history.range(latestLedger - WINDOW_LEDGERS[lane] + 1, latestLedger)]
    const fees = ledgers
      .flatMap(({ transactions }) => transactions.filter((record) => record.lane === lane))
      .map(({ feeSample }) => Math.max(feeSample, Number(goingFee)))
      .sort((a, b) => a - b)
    const show = (fee: number | undefined) => String(fee ?? goingFee)
    const rank = (percent: number) => fees[Math.ceil((fees.length * percent) / 100) - 1]
    return {
      max: show(fees.at(-1)),
      min: show(fees[0]),
      mode: show(commonest(fees)),
      ...Object.fromEntries(PERCENTILES.map((percent) => [`p${percent}`, show(rank(percent))])),
      transactionCount: String(fees.length),
      ledgerCount: ledgers.length,
    }
  }

  return {
    sorobanInclusionFee: distribution('soroban', queue.marketFee),
    inclusionFee: distribution('classic', BASE_FEE),
    latestLedger,
  }
}

function commonest(values: number[]): number | undefined {
  const counts = new Map<number, number>()
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1)
  return [...counts].sort(([, a], [, b]) => b - a)[0]?.[0]
}
