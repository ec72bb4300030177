// Checks a proof, and says of each part whether it is confirmed or only someone's word.

import * as z from 'zod/mini'
import { isAttestor, isSigned } from '../../audit/statement.ts'
import { parseOptions } from '../../options.ts'
import { type Amount, codeOf } from '../../sep/common/assets.ts'
import { printable, printableMessage } from '../../sep/common/text.ts'
import { readAnswer } from '../../sep/common/values.ts'
import { canonicalJson } from '../../traffic/json.ts'
import type { Context } from '../context.ts'
import { Horizon, horizonUrlOption } from '../horizon.ts'
import { checkPayment } from './ledger.ts'
import { ProofError } from './make.ts'
import {
  endsOf,
  type Proof,
  type ProofCheck,
  type ProofLeg,
  proofSchema,
  statementOf,
} from './proof.ts'

export type ProofVerification = {
  /** `valid` if the signature, the signer and every payment on the ledger are confirmed. */
  verdict: 'valid' | 'invalid' | 'unconfirmed'
  checks: ProofCheck[]
  proof: Proof
}

export type VerifyProofOptions = {
  /** The address that must have signed it. @default the proof's `account` */
  signer?: string | undefined
  /** A Horizon server, asked for a transaction that the RPC node lacks. A node keeps about a week. */
  horizonUrl?: string | undefined
}

const verifyOptions = z.strictObject({
  signer: z.optional(z.custom<string>(isAttestor, 'must be an address (G…)')),
  horizonUrl: z.optional(horizonUrlOption),
})

export async function verifyProof(
  context: Context,
  given: unknown,
  options: VerifyProofOptions,
): Promise<ProofVerification> {
  const { signer, horizonUrl } = parseOptions(verifyOptions, options)
  const proof = readProof(given, context)
  const horizon = horizonUrl ? new Horizon(context, { url: horizonUrl }) : undefined
  const found = [
    await checkSignature(proof),
    checkSigner(proof, signer),
    ...checkContents(proof),
    ...(await Promise.all(proof.legs.map((leg) => checkPayment({ context, horizon, proof }, leg)))),
    ...proof.legs.map(anchorsWord),
    signersWord(proof),
  ]
  const checks = found.map((check) => ({ ...check, message: printableMessage(check.message) }))
  const has = (status: ProofCheck['status']) => checks.some((check) => check.status === status)
  const verdict = has('failed') ? 'invalid' : has('unconfirmed') ? 'unconfirmed' : 'valid'
  return { verdict, checks, proof }
}

function readProof(given: unknown, { network }: Context): Proof {
  const read = readAnswer(proofSchema, given)
  if (!('value' in read)) {
    const isObject = typeof given === 'object' && given && !Array.isArray(given)
    const whole = isObject
      ? 'it has an unknown field'
      : 'it must be an object, as `JSON.parse` gives it'
    const why = read.field ? `\`${printable(read.field)}\` ${read.problem}` : whole
    throw new ProofError('invalid-proof', `This is not a proof of payment: ${why}.`)
  }
  if (read.value.network === network.id) return read.value
  const message = `The proof is of ${printable(read.value.network)}, and cannot be checked on ${network.id}.`
  throw new ProofError('invalid-proof', message)
}

async function checkSignature(proof: Proof): Promise<ProofCheck> {
  const part = 'signature'
  return (await isSigned(statementOf(proof), proof.signer, proof.signature))
    ? { part, status: 'confirmed', message: `It is unchanged since ${proof.signer} signed it.` }
    : {
        part,
        status: 'failed',
        message: 'The signature does not match: the proof has been changed.',
      }
}

/** Anyone can sign a proof of someone else's payment, and put other claims around it. */
function checkSigner({ signer, account }: Proof, expected: string | undefined): ProofCheck {
  const part = 'signer'
  if (signer === (expected ?? account)) {
    const who = expected ? 'the one that you expected' : 'the account that moved the tokens'
    return { part, status: 'confirmed', message: `The signer is ${who}.` }
  }
  if (expected) return { part, status: 'failed', message: `The signer is not ${expected}.` }
  const message = `The signer is not the account ${account}. If you trust ${signer}, name it as the signer.`
  return { part, status: 'unconfirmed', message }
}

function checkContents({ account, legs, sent, received }: Proof): ProofCheck[] {
  const [first, second] = legs
  const isOfAccount = ({ kind, payment }: ProofLeg) =>
    (kind === 'top-up' ? payment.to : payment.from) === account && payment.from !== payment.to
  const isChain =
    !second ||
    (first?.kind === 'top-up' &&
      second.kind === 'cash-out' &&
      first.payment.amount.asset === second.payment.amount.asset)
  const addsUp = canonicalJson({ sent, received }) === canonicalJson(endsOf(legs))
  if (legs.every(isOfAccount) && isChain && addsUp) return []
  const message = 'Its account, or what it says was sent and received, does not match its legs.'
  return [{ part: 'contents', status: 'failed', message }]
}

const shown = ({ amount, asset }: Amount) => `${amount} ${codeOf(asset)}`

function anchorsWord({
  kind,
  anchor,
  reference,
  bankReference,
  money,
  fee,
  payment,
}: ProofLeg): ProofCheck {
  const address = kind === 'top-up' ? payment.from : payment.to
  const claims = [
    `${kind === 'top-up' ? 'took' : 'paid out'} ${money ? shown(money) : 'the money'}`,
    fee && `charged ${shown(fee)}`,
    address && `owns ${address}`,
    `has the reference ${reference}${bankReference ? `, and its bank ${bankReference}` : ''}`,
  ]
  const message = `By its own word, as the signer reports it, ${anchor} ${claims.filter(Boolean).join('; ')}.`
  return { part: 'anchor', status: 'anchor-word', message }
}

function signersWord({ sender, recipient, operatorFee }: Proof): ProofCheck {
  const claims = [
    sender && `the sender's name (${sender})`,
    recipient && `the recipient's name (${recipient})`,
    operatorFee && `the operator's fee (${shown(operatorFee)})`,
    'the id, and when it started and finished',
  ]
  const message = `Only the signer vouches for ${claims.filter(Boolean).join(', ')}.`
  return { part: 'details', status: 'signer-word', message }
}
