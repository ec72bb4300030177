import * as z from 'zod/mini'
import { isLine, parseOptions } from '../options.ts'
import { Key, type SecretKey } from '../stellar/keys.ts'
import { type NetworkOption, networkOption } from '../stellar/network.ts'
import { AuditError } from './errors.ts'
import { isAttestor, isHex, isSigned, type Statement, sign } from './statement.ts'

/** An attestor's signed statement that a payload is about a subject, as of a time. */
export type Attestation = {
  /** The CAIP-2 id. */
  network: string
  /** A G… address. */
  attestor: string
  subject: string
  /** The payload's 32-byte hash, in hex. */
  hash: string
  /** In milliseconds since the epoch. */
  time: number
  /** Ed25519, in hex. */
  signature: string
}

export type Attestor = { address: string; registeredAt: number; revokedAt: number | null }

type Claim = Omit<Attestation, 'attestor' | 'signature'>

/** How far an attestor's clock may be ahead of ours. */
const CLOCK_ALLOWANCE_MS = 5000
const MAX_SUBJECT_LENGTH = 200

const statementOf = ({ network, subject, hash, time }: Claim, attestor: string): Statement => [
  'stellar-tollgate attestation 1',
  ...[network, attestor, subject, hash.toLowerCase(), time],
]

export async function attest(key: Key, claim: Claim): Promise<Attestation> {
  const { network, subject, hash, time } = claim
  const signature = await sign(key, statementOf(claim, key.address))
  return { network, attestor: key.address, subject, hash, time, signature }
}

export type AttestationDraft = Pick<Attestation, 'subject' | 'hash'> & {
  signer: SecretKey
  network: NetworkOption
  /** @default now */
  time?: number
}

const anything = z.optional(z.unknown())
const draft = z.strictObject({
  signer: anything,
  network: networkOption,
  subject: z.string(),
  hash: z.string(),
  time: z._default(z.number(), () => Date.now()),
})

/** Makes an attestation, for `gate.attestations.submit`. */
export async function signAttestation(given: AttestationDraft): Promise<Attestation> {
  const { signer, network, ...claim } = parseOptions(draft, given)
  return attest(Key.from(signer, 'signer'), { ...claim, network: network.id })
}

/** Checks an attestation and gives it with its hex in lower case. Throws if it is not valid. */
export async function checkAttestation(given: unknown, network: string, now: number) {
  const { attestor, subject, hash, time, signature }: Record<string, unknown> = Object(given)
  if (!isAttestor(attestor)) throw new AuditError('invalid-key')
  if (!isLine(subject, MAX_SUBJECT_LENGTH)) throw new AuditError('invalid-subject')
  if (!isHex(hash, 32)) throw new AuditError('invalid-hash')
  const isPast = typeof time === 'number' && time > 0 && time <= now + CLOCK_ALLOWANCE_MS
  if (!isPast || !Number.isInteger(time)) throw new AuditError('invalid-time')

  const claim = { network, subject, hash: hash.toLowerCase(), time }
  if (!(await isSigned(statementOf(claim, attestor), attestor, signature))) {
    throw new AuditError('invalid-signature')
  }
  return { ...claim, attestor, signature: `${signature}`.toLowerCase() } satisfies Attestation
}

/**
 * Checks offline that the named attestor made the signature. Whether to trust them is up to you.
 */
export const verifyAttestation = (attestation: Attestation): Promise<boolean> =>
  checkAttestation(attestation, attestation?.network, Number.POSITIVE_INFINITY).then(
    () => true,
    () => false,
  )
