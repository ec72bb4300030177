import { Method } from 'mppx'
import * as z from 'zod/mini'
import { chargeRequest } from '../../protocol/charge.ts'
import { type ChargeOptions, type ProgressEvent, readChargeOptions } from './client-options.ts'
import { CredentialSigner } from './credential-signer.ts'
import { methodWith } from './method.ts'
import { signers } from './price-order.ts'

export type { AskedPrice } from '../../client/purchase/purchase.ts'
export { Mppx } from './mppx-export.js'
export type { ChargeOptions, ProgressEvent }

const definition = methodWith(chargeRequest)

/** The options of a single call, as in `fetch(url, { context: { mode: 'push' } })`. */
const context = z.object({ mode: z.optional(z.enum(['pull', 'push'])) })

/** What `charge` returns. A user's declarations need this name, unless they import mppx's. */
export type ChargeMethod = Method.Client<typeof definition, typeof context>

/**
 * The `stellar` method's `charge` intent, for mppx's own client.
 *
 * @example
 * Mppx.create({ methods: [stellar.charge({ secretKey: 'S…' })] })
 * const response = await fetch('https://api.example.com/weather')
 */
export function charge(options: ChargeOptions): ChargeMethod {
  const settings = readChargeOptions(options)
  const signer = new CredentialSigner(settings)
  const method = Method.toClient(definition, {
    context,
    // mppx pays the first Stellar offer on the network, after our `Mppx` has put those that
    // `limits` allow first. If that offer is ruled out, as by `mode`, the call throws.
    canHandleChallenge: ({ challenge }) =>
      !settings.network ||
      chargeRequest.safeParse(challenge.request).data?.methodDetails?.network ===
        settings.network.id,
    createCredential: ({ challenge, context }) =>
      signer.pay(challenge, context?.mode ?? settings.mode),
  })
  signers.set(method, signer)
  return method
}

export const stellar: typeof charge & { charge: typeof charge } = Object.assign(
  (options: ChargeOptions) => charge(options),
  { charge },
)
