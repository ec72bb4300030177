import { TollgateError } from '../errors.ts'

const MESSAGES = {
  'session-not-found': 'There is no such audit session.',
  'session-nonce-mismatch': "The nonce is not that session's, so it may be of other books.",
  'entry-not-found': 'There is no such audit entry.',
  'attestation-not-found': 'There is no such attestation.',
  'attestor-not-configured': 'Give the gate an `attestor` key.',
  'attestor-already-registered': 'The attestor has been registered before.',
  'attestor-not-found': 'There is no such attestor to revoke.',
  'attestor-not-registered': 'The attestor is not registered.',
  'attestor-revoked': 'The attestor has been revoked.',
  'hash-already-used': 'The payload hash has been attested before.',
  'invalid-time':
    'The time must be in whole milliseconds since the epoch, above zero and not in the future.',
  'invalid-key': "The attestor must be an account's address (G…).",
  'invalid-signature': "The signature is not the attestor's, over these fields and this network.",
  'invalid-hash': 'The payload hash must be 32 bytes, as 64 hex digits.',
  'invalid-subject': 'The subject must be 1 to 200 characters, on one line.',
}

export type AuditCode = keyof typeof MESSAGES

/** A request about the audit log, an attestor or an attestation is refused. */
export class AuditError extends TollgateError<AuditCode> {
  override name = 'AuditError'

  constructor(code: AuditCode) {
    super(code, MESSAGES[code])
  }
}
