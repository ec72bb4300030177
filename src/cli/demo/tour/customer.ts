// What the tour's buyer and seller have in common as an anchor's customers.

import type { Kyc } from '../../../ramp/index.ts'
import { printStep } from '../steps.ts'

/** A transfer waits an hour by default, and a pretend bank that is this slow has failed. */
export const WAIT_MS = 60_000
/** The tour needs every anchor's answer, which on a busy machine can miss the default deadline. */
export const DEADLINE_MS = 30_000

/** Answers an anchor that asks who its customer is. The ramp sends only the fields asked for. */
export const answering =
  (party: 'buyer' | 'seller'): Kyc =>
  ({ fields }) => {
    printStep('KYC', `the ${party} gives ${Object.keys(fields).join(', ')}`)
    return { first_name: 'Demo', last_name: party, email_address: `${party}@example.com` }
  }
