// This folder checks that the books have not been tampered with. This file checks the hash chain,
// the checkpoints, the payments and the balances offline. `ledger-check.ts` and
// `publication-check.ts` compare them with the ledger.

import { GENESIS_HASH } from '../entry.ts'
import { type BooksLine, MalformedLine } from '../lines.ts'
import { type BalanceCounts, BalanceReplay } from './balance-replay.ts'
import { explainBreak, isNext, type Link } from './chain-break.ts'
import { type Fault, Faults } from './faults.ts'
import { PaymentReplay, type ReplayListener } from './payment-replay.ts'
import { type Evidence, Proofs } from './proofs.ts'

export type Verification = {
  /** Whether the books were read to their end. Nothing is checked after a break in the chain. */
  complete: boolean
  /** How many entries form one chain, and the hash of the last of them. */
  entries: number
  head: string
  payments: number
  /** Payments that changed while the store was being read, and so were not compared. */
  moved: number
  prepaid: BalanceCounts
  /** The last entry under a trusted or published checkpoint. Later ones may have been rewritten. */
  provenUpTo: number
  /** The attestors whose checkpoints match the log. */
  attestors: string[]
  /** The first 100 faults. */
  faults: Fault[]
}

/**
 * Checks the chain, checkpoints, payments and balances in one pass. A payment or balance is kept in
 * memory only from its first entry to its own line.
 */
export async function verifyBooks(
  lines: AsyncIterable<BooksLine>,
  evidence: Evidence = {},
  listener?: ReplayListener,
): Promise<Verification> {
  const faults = new Faults()
  const proofs = new Proofs(evidence, faults.add)
  const replay = new PaymentReplay(faults.add, listener)
  const balances = new BalanceReplay(faults.add, listener)
  const iterator = lines[Symbol.asyncIterator]()
  let last: Link = { id: 0, hash: GENESIS_HASH }
  let provenSpends = 0

  /** Call it once an entry's checkpoints and spends have been read. */
  function countProvenSpends() {
    if (proofs.provenUpTo === last.id) provenSpends = balances.foldedSpends
  }

  /** Reads every line. Gives the fault that stopped the reading, if there was one. */
  async function read(): Promise<Fault | undefined> {
    let announced: number | undefined
    let ended = false
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
      const line = next.value
      ended = line.kind === 'end'
      if (line.kind === 'entry') {
        countProvenSpends()
        if (line.id !== last.id + 1 || !isNext(last, line))
          return explainBreak(line, last, iterator)
        last = line
        balances.apply(line, replay.apply(line))
        const checking = proofs.pass(line)
        if (checking) await checking
      } else if (line.kind === 'payment') replay.compare(line)
      else if (line.kind === 'spend') await balances.addSpend(line)
      else if (line.kind === 'balance') balances.compare(line)
      else if (line.kind === 'checkpoint') await proofs.check([line], last)
      else if (line.kind === 'moved') for (const each of [replay, balances]) each.skip(line.id)
      else if (line.kind === 'start') announced ??= line.entries
    }
    await proofs.finish(last)
    countProvenSpends()
    return ended && announced === last.id ? undefined : brokenOff(last.id, announced)
  }

  const stop = await read()
    .catch(asFault)
    .finally(() => iterator.return?.())
  if (stop) faults.add(stop)
  else for (const each of [replay, balances]) each.finish()
  const unprovenSpends = balances.counts.spends - (proofs.provenUpTo > 0 ? provenSpends : 0)
  return {
    complete: !stop,
    entries: last.id,
    head: last.hash,
    ...replay.counts,
    prepaid: { ...balances.counts, unprovenSpends },
    provenUpTo: proofs.provenUpTo,
    attestors: [...proofs.attestors],
    faults: faults.list(),
  }
}

function brokenOff(entries: number, announced: number | undefined): Fault {
  const problem =
    announced === undefined
      ? 'have no start line'
      : announced === entries
        ? 'break off before their end line'
        : `hold ${entries} entries, and their start line announces ${announced}`
  return { kind: 'incomplete', entry: entries + 1, message: `The books ${problem}.` }
}

function asFault(error: unknown): Fault {
  if (error instanceof MalformedLine) return { kind: 'malformed', message: error.message }
  throw error
}
