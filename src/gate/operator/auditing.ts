import * as z from 'zod/mini'
import { type Attestation, type Attestor, checkAttestation } from '../../audit/attestation.ts'
import type { AuditEntry } from '../../audit/entry.ts'
import { AuditError } from '../../audit/errors.ts'
import { isAttestor } from '../../audit/statement.ts'
import { parseOptions } from '../../options.ts'
import type { Engine } from '../../payments/engine.ts'
import type { ChangeRequest } from '../../store/audit/attestations.ts'
import { type AuditLog, announced, auditLogOf, type SessionKey, sessionKey } from './audit-log.ts'

/** A stored attestation. Its `id` is that of the audit entry that holds it. */
export type RecordedAttestation = Attestation & { id: number; session: number }

/** The session to log in. @default the operator's, or the attestor's own */
type InSession = { session?: SessionKey }

/** A gate's audit log, attestors and attestations. A refused call throws an `AuditError`. */
export interface Auditing {
  audit: AuditLog
  attestors: {
    register(address: string, options?: InSession): Promise<void>
    /** Revokes an attestor permanently. Its earlier attestations stay valid. */
    revoke(address: string, options?: InSession): Promise<void>
    list(): Promise<Attestor[]>
  }
  attestations: {
    /** Records what a registered attestor has signed with `signAttestation`. */
    submit(attestation: Attestation, options?: InSession): Promise<RecordedAttestation>
    get(id: number): Promise<RecordedAttestation>
  }
}

const inSession = z.strictObject({ session: z.optional(sessionKey) })

export function auditingOf(engine: Engine): Auditing {
  const { store, clock, ledger } = engine.context
  const audit = auditLogOf(engine)

  /** The latest ledger, or the last one seen if the node is down, so a key can still be revoked. */
  const latestLedger = () =>
    engine.track(async ({ context: { ledger } }) => {
      await ledger.rpc.tip({ once: true }).catch(() => {})
      return ledger.rpc.latestLedger
    })

  async function changeRequest(actor: string, options: InSession = {}): Promise<ChangeRequest> {
    const { session } = parseOptions(inSession, options)
    const into = session ?? { initiator: actor, ledger: await latestLedger(), time: clock.now() }
    return { into, actor, time: clock.now() }
  }

  const changeAttestor =
    (method: 'registerAttestor' | 'revokeAttestor') =>
    async (address: string, options?: InSession) => {
      if (!isAttestor(address)) throw new AuditError('invalid-key')
      announced(
        engine,
        await store[method]({ address, ...(await changeRequest('operator', options)) }),
      )
    }

  return {
    audit,
    attestors: {
      register: changeAttestor('registerAttestor'),
      revoke: changeAttestor('revokeAttestor'),
      list: () => store.listAttestors(),
    },
    attestations: {
      async submit(given, options) {
        const attestation = await checkAttestation(given, ledger.network.id, clock.now())
        const request = { attestation, ...(await changeRequest(attestation.attestor, options)) }
        return attestationIn(announced(engine, await store.addAttestation(request)))
      },
      async get(id) {
        const entry = await audit.entry(id).catch((error) => {
          if (!(error instanceof AuditError)) throw error
        })
        if (entry?.type === 'attestation.recorded' && entry.status === 'success')
          return attestationIn(entry)
        throw new AuditError('attestation-not-found')
      },
    },
  }
}

function attestationIn({ id, session, result }: AuditEntry): RecordedAttestation {
  const { network, attestor, subject, hash, time, signature } = result as Attestation
  return { id, session, network, attestor, subject, hash, time, signature }
}
