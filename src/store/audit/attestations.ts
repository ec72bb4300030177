import type { Attestation, Attestor } from '../../audit/attestation.ts'
import type { Checkpoint } from '../../audit/checkpoint.ts'
import type { StoredEntry } from '../../audit/entry.ts'
import type { AuditCode } from '../../audit/errors.ts'
import { all, first, run, type Work } from '../sql.ts'
import {
  type Appending,
  appendEntry,
  type Destination,
  join,
  type Logged,
  type Refused,
} from './log.ts'

// Attestors, attestations and checkpoints. An attestation is stored as an audit entry and shares
// its id. Its hash is also stored in `tollgate_claims`, so that no hash can be attested twice.

const SELECT_ATTESTORS =
  'SELECT address, registered_at AS "registeredAt", revoked_at AS "revokedAt" FROM tollgate_attestors'

/** Who asks for a change to the attestors or attestations, and when. */
export type ChangeRequest = { into: Destination; actor: string; time: number }
export type ChangeResult = Partial<Refused> & Logged

const getAttestor = (address: string) =>
  first<Attestor>(`${SELECT_ATTESTORS} WHERE address = ?`, address)

export function* listAttestors(): Work<Attestor[]> {
  const rows = yield* all<Attestor>(
    `${SELECT_ATTESTORS} ORDER BY registered_at, address LIMIT 10000`,
  )
  return rows.map((row) => ({ ...row }))
}

export function* registerAttestor({ address, ...request }: ChangeRequest & { address: string }) {
  return yield* logged(
    request,
    'attestor.registered',
    { attestor: address },
    register(address, request.time),
  )
}

export function* revokeAttestor({ address, ...request }: ChangeRequest & { address: string }) {
  return yield* logged(
    request,
    'attestor.revoked',
    { attestor: address },
    revoke(address, request.time),
  )
}

export function* addAttestation({
  attestation,
  ...request
}: ChangeRequest & { attestation: Attestation }) {
  return yield* logged(request, 'attestation.recorded', attestation, claim(attestation, ''))
}

/**
 * Logs the gate's own attestation of a payment, and registers its key if that is new. Returns no
 * entries if the attestation is already logged, and `undefined` if the key has been revoked.
 */
export function* attestOwn(
  attestation: Attestation,
  place: Pick<Appending, 'session' | 'time'> & { payment: string },
): Work<StoredEntry[] | undefined> {
  const { attestor } = attestation
  const draft = { ...place, status: 'success', actor: 'gate' } as const
  const entries: StoredEntry[] = []
  if (!(yield* register(attestor, place.time))) {
    const result = { attestor }
    entries.push(
      yield* appendEntry({ ...draft, type: 'attestor.registered', payment: null, result }),
    )
  }
  const refused = yield* claim(attestation, place.payment)
  if (refused) return refused === 'hash-already-used' ? entries : undefined
  entries.push(yield* appendEntry({ ...draft, type: 'attestation.recorded', result: attestation }))
  return entries
}

/** Makes a change, and logs it or why it was refused. */
function* logged(
  { into, actor, time }: ChangeRequest,
  type: string,
  facts: Record<string, unknown>,
  change: Work<AuditCode | undefined>,
): Work<ChangeResult> {
  const joined = yield* join(into)
  if ('refused' in joined) return { ...joined, entries: [] }
  const refused = yield* change
  const outcome = refused
    ? ({ status: 'failure', result: { ...facts, refused } } as const)
    : ({ status: 'success', result: facts } as const)
  const entry = yield* appendEntry({
    ...outcome,
    session: joined.id,
    type,
    actor,
    time,
    payment: null,
  })
  return { refused, opened: joined.opened, entries: [entry] }
}

function* register(address: string, time: number): Work<AuditCode | undefined> {
  if (yield* getAttestor(address)) return 'attestor-already-registered'
  yield* run('INSERT INTO tollgate_attestors (address, registered_at) VALUES (?, ?)', address, time)
  return undefined
}

function* revoke(address: string, time: number): Work<AuditCode | undefined> {
  const attestor = yield* getAttestor(address)
  if (!attestor) return 'attestor-not-found'
  if (attestor.revokedAt !== null) return 'attestor-revoked'
  yield* run('UPDATE tollgate_attestors SET revoked_at = ? WHERE address = ?', time, address)
  return undefined
}

function* claim(
  { attestor: address, hash }: Attestation,
  payment: string,
): Work<AuditCode | undefined> {
  const attestor = yield* getAttestor(address)
  if (!attestor) return 'attestor-not-registered'
  if (attestor.revokedAt !== null) return 'attestor-revoked'
  const taken = yield* first(
    'INSERT INTO tollgate_claims (claim, payment) VALUES (?, ?) ON CONFLICT DO NOTHING RETURNING claim',
    ...[`attestation:${hash}`, payment],
  )
  return taken ? undefined : 'hash-already-used'
}

const SELECT_CHECKPOINTS =
  'SELECT entry, hash, time, attestor, signature, anchor FROM tollgate_checkpoints'

/**
 * Stores a checkpoint, and returns it as stored. If its entry already has one, that one is kept and
 * only gains `anchor`, the transaction that published it, if it had none.
 */
export function* addCheckpoint(checkpoint: Checkpoint): Work<Checkpoint | Refused> {
  const { entry, hash, time, attestor, signature, anchor } = checkpoint
  if ((yield* getAttestor(attestor))?.revokedAt) return { refused: 'attestor-revoked' }
  const stored = yield* first<Checkpoint>(
    `INSERT INTO tollgate_checkpoints (entry, hash, time, attestor, signature, anchor)
     VALUES (?, ?, ?, ?, ?, ?)
     ON CONFLICT (entry) DO UPDATE SET anchor = COALESCE(tollgate_checkpoints.anchor, excluded.anchor)
     RETURNING entry, hash, time, attestor, signature, anchor`,
    ...[entry, hash, time, attestor, signature, anchor],
  )
  return { ...checkpoint, ...stored }
}

export function* lastCheckpoint(): Work<Checkpoint | undefined> {
  const row = yield* first<Checkpoint>(`${SELECT_CHECKPOINTS} ORDER BY entry DESC LIMIT 1`)
  return row && { ...row }
}

/** The checkpoints of the entries after `after`, up to and including `upTo`. */
export const listCheckpoints = ({ after, upTo }: { after: number; upTo: number }) =>
  all<Checkpoint>(
    `${SELECT_CHECKPOINTS} WHERE entry > ? AND entry <= ? ORDER BY entry LIMIT 10000`,
    after,
    upTo,
  )
