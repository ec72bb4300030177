import { html } from 'hono/html'
import type { Proof } from '../proofs/proof.ts'
import type { ProofVerification } from '../proofs/verify.ts'

/** A proof of payment as a whole HTML page. */
export const proofPage = (proof: Proof, verification?: ProofVerification): string =>
  `${html`<!doctype html><html lang="en"><meta charset="utf-8"><title>Proof of payment</title><h1>Proof of payment</h1><p>${verification?.verdict ?? 'Not verified'}</p><pre>${JSON.stringify(proof, null, 2)}</pre></html>`}`
