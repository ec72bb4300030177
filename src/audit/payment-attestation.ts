import * as z from 'zod/mini'
import { sha256, toHex } from '../stellar/crypto.ts'
import type { Key } from '../stellar/keys.ts'
import { type Attestation, attest, verifyAttestation } from './attestation.ts'

/** What a gate vouches for in a receipt. */
export type AttestedPayment = {
  id: string
  payer: string
  recipient: string
  /** The method and path, such as `GET /weather`. */
  request: string
  /** A decimal string. */
  amount: string
  currency: string
  transaction: string
}

/** The `attestation` field of a receipt. Its subject is the payer, and its hash is of `payment`. */
export type PaymentAttestation = Attestation & { payment: AttestedPayment }

const text = z.string()
const attested = z.object({
  id: text,
  payer: text,
  recipient: text,
  request: text,
  amount: text,
  currency: text,
  transaction: text,
})

const hashOf = ({
  id,
  payer,
  recipient,
  request,
  amount,
  currency,
  transaction,
}: AttestedPayment) =>
  toHex(sha256(JSON.stringify([id, payer, recipient, request, amount, currency, transaction])))

export async function attestPayment(
  key: Key,
  payment: AttestedPayment,
  network: string,
  time: number,
) {
  const claim = { network, subject: payment.payer, hash: hashOf(payment), time }
  return { ...(await attest(key, claim)), payment } satisfies PaymentAttestation
}

/**
 * Checks a receipt's attestation offline, against the attestors that you trust. Gives the attested
 * payment, or nothing if the attestation is missing, altered, or signed by anyone else.
 */
export async function verifyReceipt(
  receipt: { reference: string; attestation?: unknown } | undefined,
  trusted: string | string[],
): Promise<(AttestedPayment & Pick<Attestation, 'network' | 'attestor' | 'time'>) | undefined> {
  const attestation: PaymentAttestation = Object(receipt?.attestation)
  const { network, attestor, time, hash } = attestation
  const payment = attested.safeParse(attestation.payment).data
  const fits = payment && payment.transaction === receipt?.reference && hashOf(payment) === hash
  if (!fits || ![trusted].flat().includes(attestor)) return undefined
  return (await verifyAttestation(attestation))
    ? { ...payment, network, attestor, time }
    : undefined
}
