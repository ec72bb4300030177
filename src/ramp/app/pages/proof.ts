// A proof of payment as a page that prints on one sheet, and says who vouches for each part.

import { html } from 'hono/html'
import { invalidOption } from '../../../options.ts'
import type { Amount } from '../../../sep/common/assets.ts'
import { networkName } from '../../../stellar/network.ts'
import { canonicalJson } from '../../../traffic/json.ts'
import type { Proof, ProofCheck, ProofLeg } from '../../proofs/proof.ts'
import type { ProofVerification } from '../../proofs/verify.ts'
import { documentOf } from './document.ts'
import { badge, code, facts, money, networkFlag, notice, text, tokenWarning } from './parts.ts'

const KINDS = { 'top-up': 'Top-up', 'cash-out': 'Cash-out', send: 'Payment' }

const VERDICTS = {
  valid: ['good', 'Verified.', 'The signature matches, and the ledger shows each transaction.'],
  invalid: ['bad', 'Not valid.', 'Do not rely on it.'],
  unconfirmed: ['warn', 'Not confirmed.', 'A part of it could not be checked.'],
  none: [
    'plain',
    'Not verified.',
    'Neither its signature nor the ledger was checked for this page.',
  ],
} as const

/**
 * A proof as a whole HTML page, which needs no other file. It says that the proof is verified only
 * if it is given a valid result of `ramp.verifyProof` for that proof.
 */
export function proofPage(proof: Proof, verification?: ProofVerification): string {
  if (verification && canonicalJson(verification.proof) !== canonicalJson(proof)) {
    throw invalidOption('verification', 'is of another proof')
  }
  const { network, sender, recipient, legs } = proof
  const checks = verification?.checks ?? []
  const payments = checks.filter(({ part }) => part === 'payment')
  const tokens = new Set(legs.map(({ payment }) => payment.amount.asset))
  const flag = networkFlag(network)
  const file = `data:application/json,${encodeURIComponent(JSON.stringify(proof))}`
  return documentOf(
    'Proof of payment',
    html`<main class="card sheet">
<div class="row"><h1>Proof of payment</h1>${badge('plain', `Stellar ${networkName(network)}`)}</div>
${verdict(verification)}
<div class="halves">${total('Sent', proof.sent, legs[0]?.kind !== 'top-up')}${total('Received', proof.received, legs.at(-1)?.kind === 'top-up')}</div>
${[...tokens].map((asset) => tokenWarning(asset, network))}
<section><div class="row"><h2>Transfer</h2>${badge('warn', "The signer's word")}</div>${facts({
      Id: code(proof.id),
      Sender: sender && text(sender),
      Recipient: recipient && text(recipient),
      "Operator's fee": amountOf(proof.operatorFee),
      Time: text(`${timeOf(proof.startedAt)} to ${timeOf(proof.finishedAt)}`),
    })}</section>
${legs.map((leg, index) => legSections(leg, payments[index]))}
<section><h2>Signature</h2>${facts({
      Account: code(proof.account),
      Signer: code(proof.signer),
      Ed25519: code(proof.signature),
    })}</section>
<p class="quiet"><b>To verify it yourself,</b> run <code>tollgate proof verify proof.json${flag && ` --network ${flag}`}</code>, or look each transaction up in a Stellar explorer. Anyone can edit a page: the signature covers only the JSON file. The ledger cannot show that a bank moved money, or whose an address is. <a class="screen" download="proof.json" href="${file}">Download proof.json</a></p>
</main>`,
  )
}

function verdict(verification: ProofVerification | undefined) {
  const [tone, title, meaning] = VERDICTS[verification?.verdict ?? 'none']
  const faults = verification?.checks.map(
    ({ status, message }) =>
      (status === 'failed' || status === 'unconfirmed') && html`<small>${text(message)}</small>`,
  )
  return notice(tone, html`<b>${title}</b> ${meaning}${faults}`)
}

const amountOf = (given: Amount | null) => given && money(given.amount, given.asset)

/** The asset does not show whether an amount is on the ledger, since anchors count money in tokens too. */
const total = (label: string, amount: Amount | null, isOnLedger: boolean) =>
  html`<p><span class="quiet">${label}${amount && !isOnLedger && ", by the anchor's word"}</span><br><span class="amount">${amountOf(amount) ?? 'Not stated'}</span></p>`

const timeOf = (iso: string) => iso.replace(/T(.{8}).*Z$/, ' $1 UTC')

/** A leg's two halves, in the order in which they happened. */
function legSections(leg: ProofLeg, check: ProofCheck | undefined) {
  const sections = [anchorSection(leg), ledgerSection(leg, check)]
  return leg.kind === 'top-up' ? sections : sections.reverse()
}

const anchorSection = ({ kind, anchor, reference, bankReference, ...leg }: ProofLeg) =>
  html`<section><div class="row"><h2>${KINDS[kind]} through ${text(anchor)}</h2>${badge('warn', "The anchor's word")}</div>${facts(
    {
      [kind === 'top-up' ? 'Money taken' : 'Money paid out']: amountOf(leg.money) ?? 'Not stated',
      Fee: amountOf(leg.fee) ?? 'Not stated',
      Reference: code(reference),
      "Bank's reference": bankReference && code(bankReference),
    },
  )}</section>`

function ledgerSection({ kind, payment }: ProofLeg, check: ProofCheck | undefined) {
  const { hash, from, to, memo, amount } = payment
  const status =
    check?.status === 'confirmed'
      ? badge('good', 'Confirmed on the ledger')
      : check?.status === 'failed'
        ? badge('bad', 'Contradicted by the ledger')
        : badge('plain', 'Can be checked on the ledger')
  return html`<section><div class="row"><h2>${amountOf(amount)} ${kind === 'top-up' ? 'received' : 'sent'}</h2>${status}</div>${facts(
    {
      Transaction: code(hash),
      From: from ? code(from) : 'A claimable balance',
      To: code(to),
      Memo: memo && code(memo.value),
    },
  )}</section>`
}
