import { type Checkpoint, isAuthentic, signCheckpoint } from '../../audit/checkpoint.ts'
import { AuditError } from '../../audit/errors.ts'
import { publishHash } from '../../audit/publication.ts'
import { isHex } from '../../audit/statement.ts'
import { TollgateError } from '../../errors.ts'
import { foldAll } from '../../prepaid/fold.ts'
import type { Key } from '../../stellar/keys.ts'
import { headToSign, tamperedError } from '../../store/audit/log-check.ts'
import type { StoreMethods } from '../../store/store.ts'
import { systemClock } from '../../traffic/clock.ts'
import { openLedger } from '../connection.ts'
import { UsageError } from '../failure.ts'
import { keyIn } from '../keys.ts'
import { note, print } from '../output.ts'
import { Settings } from '../settings.ts'
import { type AuditFlags, withBooks } from './books.ts'
import { type EvidenceFlags, evidenceIn } from './evidence.ts'

type Flags = AuditFlags & Pick<EvidenceFlags, 'checkpoint'>

export async function checkpoint(flags: Flags): Promise<void> {
  const settings = new Settings(flags)
  const key = keyIn(settings.require('attestorSecret'))
  const kept = evidenceIn(flags).checkpoints
  const signed = await withBooks(settings, (store) => signHead(store, key, kept))
  printToKeep(signed, `Entry ${signed.entry} is signed.`, flags)
}

export async function publish(flags: Flags): Promise<void> {
  const settings = new Settings(flags)
  const key = keyIn(settings.require('attestorSecret'))
  const kept = evidenceIn(flags).checkpoints
  const ledger = openLedger(settings, key.address)
  await withBooks(settings, async (store, anchor) => {
    // An entry can be published only once, so publishing it on the wrong network would prevent
    // publishing it on the right one.
    const [latest] = await store.listPayments({ limit: 1 })
    if (latest && latest.network !== ledger.network.id) {
      throw new UsageError(
        `The latest payment was made on ${latest.network}, not on ${ledger.network.id}. Correct --network.`,
      )
    }
    const watched = await anchor.networks()
    if (watched.length > 0 && !watched.includes(ledger.network.id)) {
      throw new UsageError(
        `The anchor runs on ${watched.join(' and ')}, not on ${ledger.network.id}. Correct --network.`,
      )
    }
    const signed = await signHead(store, key, kept)
    if (signed.anchor) {
      return printToKeep(signed, `Entry ${signed.entry} was published before.`, flags)
    }
    if (!flags.json) note(`Sending the hash of entry ${signed.entry} to ${ledger.network.id}.`)
    const published = { ...signed, anchor: await publishHash(ledger, key, signed.hash) }
    // The checkpoint is printed before it is stored, so that it is not lost if the store fails.
    printToKeep(published, `Entry ${signed.entry} is published.`, flags)
    await keep(store, published)
  })
}

/**
 * Folds the balances' new spends into the log, and signs and stores a checkpoint of its last entry.
 * If this key has signed that entry before, the stored checkpoint is returned.
 */
async function signHead(store: StoreMethods, key: Key, kept: Checkpoint[]): Promise<Checkpoint> {
  // The log is checked before folding too, so that nothing is added to one that has been cut.
  await headToSign(store, kept)
  await foldAll({ store, clock: systemClock })
  const { id: entry, hash } = await headToSign(store, kept)
  if (entry === 0) throw new TollgateError('log-empty', 'The log has no entry to sign yet.')
  if (!isHex(hash, 32)) throw tamperedError(`Entry ${entry} has no valid hash`)
  const signed = await signCheckpoint(key, { entry, hash, time: Date.now() })
  const stored = await keep(store, signed)
  const isOurs = stored.attestor === key.address && (await isAuthentic(stored))
  return isOurs ? stored : { ...signed, anchor: stored.anchor }
}

async function keep(store: StoreMethods, checkpoint: Checkpoint): Promise<Checkpoint> {
  const stored = await store.addCheckpoint(checkpoint)
  if ('refused' in stored) throw new AuditError(stored.refused)
  return stored
}

/** Prints a checkpoint on one line, so that several runs can append to one file. */
function printToKeep(checkpoint: Checkpoint, news: string, { json }: AuditFlags) {
  if (!json) note(`${news} Keep this checkpoint where the store's writers cannot reach it.`)
  print(JSON.stringify(checkpoint))
}
