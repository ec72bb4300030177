import { type Checkpoint, signCheckpoint } from '../../audit/checkpoint.ts'
import { AuditError } from '../../audit/errors.ts'
import { checkpointIn } from '../../audit/parse-line.ts'
import { invalidOption } from '../../options.ts'
import { headToSign } from '../../store/audit/log-check.ts'
import { within } from '../../traffic/clock.ts'
import type { Context } from '../context.ts'

/**
 * The last checkpoint that each gate signed. It is in memory, since a forger can delete stored
 * ones.
 */
const lastSigned = new WeakMap<Context, Checkpoint>()

/**
 * Signs a checkpoint of the audit log's last entry, unless it has one. Gives nothing for an empty
 * log.
 */
export async function checkpoint(context: Context): Promise<Checkpoint | undefined> {
  const { settings, store, clock, events } = context
  if (!settings.attestor) throw new AuditError('attestor-not-configured')
  const kept = [lastSigned.get(context), await keptByOperator(context)]
  const { id: entry, hash } = await headToSign(store, kept)
  if (entry === 0) return undefined
  const signed = await signCheckpoint(settings.attestor, { entry, hash, time: clock.now() })
  const stored = await store.addCheckpoint(signed)
  if ('refused' in stored) throw new AuditError(stored.refused)
  lastSigned.set(context, signed)
  if (stored.signature === signed.signature) events.emit('checkpoint', stored)
  return stored
}

/** Calls the `lastCheckpoint` option. Any failure throws, so that nothing is signed unchecked. */
async function keptByOperator({ settings, clock }: Context): Promise<Checkpoint | undefined> {
  if (!settings.lastCheckpoint) return undefined
  const asking = Promise.resolve(settings.lastCheckpoint()).then((given) => ({ given }))
  const answer = await within(clock, settings.waitMs, asking)
  if (!answer) throw invalidOption('lastCheckpoint', 'did not answer within `waitMs`')
  if (answer.given === undefined) return undefined
  const kept = checkpointIn(answer.given)
  if (!kept) throw invalidOption('lastCheckpoint', 'must give a checkpoint, or undefined')
  return kept
}
