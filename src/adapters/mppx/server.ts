// The `stellar` payment method as a plug-in for the mppx library: this file for its server, and
// `client.ts` for its client. mppx speaks HTTP or MCP, and our code verifies, settles and signs.

import { Keypair } from '@stellar/stellar-sdk/base'
import { Method } from 'mppx'
import * as z from 'zod/mini'
import { type Auditing, auditingOf } from '../../gate/operator/auditing.ts'
import { type Operator, operatorOf } from '../../gate/operator/operator.ts'
import { invalidOption } from '../../options.ts'
import { Engine } from '../../payments/engine.ts'
import type { EngineEvents } from '../../payments/events.ts'
import { type ChargeRequest, chargeRequest } from '../../protocol/charge.ts'
import { toBaseUnits } from '../../stellar/amount.ts'
import { ASSET_DECIMALS } from '../../stellar/tokens/currency.ts'
import { methodWith } from './method.ts'
import { RateLimits } from './rate-limits.ts'
import { type ChargeOptions, type Logger, readChargeOptions } from './server-options.ts'
import { ServerPayments } from './server-payments.ts'

export { Expires, Mppx, Store } from 'mppx/server/core'
export type { PaymentOptions } from '../../payments/options.ts'
export type { Auditing, ChargeOptions, ChargeRequest, EngineEvents, Logger, Operator }

type Account = { currency: string; recipient: string }
type Charge = ReturnType<typeof methodWith<ReturnType<typeof requestSchema>>>

/** The operator's functions that `charge` returns with the method. They work as on a gate. */
export interface Till extends Operator, Auditing {
  on<Name extends keyof EngineEvents>(
    name: Name,
    listener: (event: EngineEvents[Name]) => unknown,
  ): () => void
  close(): Promise<void>
}

/** What `charge` returns. A user's declarations need this name, since mppx hides some parts. */
export type ChargeMethod = Method.Server<Charge, Account, undefined, object, undefined> & Till

/**
 * The `stellar` method's `charge` intent, for mppx's own server.
 *
 * `mppx.validateCredential` changes nothing, and `mppx.broadcastCredential` uses the payment up.
 * Both need a `realm`, and both refuse an expired credential without asking this method. The books
 * lack a route's `description`, because mppx does not sign it.
 *
 * @example
 * const mppx = Mppx.create({
 *   secretKey: process.env.MPP_SECRET_KEY,
 *   methods: [
 *     stellar.charge({ recipient: 'G…', currency: 'USDC', store: sqliteStore('tollgate.db') }),
 *   ],
 * })
 * const result = await mppx.charge({ amount: '0.01' })(request)
 */
export function charge(options: ChargeOptions): ChargeMethod {
  const { settings, logger, rateLimit } = readChargeOptions(options)
  const engine = new Engine(settings)
  const { token, events } = engine.context
  // mppx builds a route's request synchronously, so the contract cannot be asked for its decimals
  // here. `ServerPayments` checks them later, when a request arrives.
  const decimals = token.knownDecimals ?? ASSET_DECIMALS
  const account = { currency: token.id, recipient: settings.recipient }
  const request = requestSchema(account, decimals, engine.methodDetails)
  const payments = new ServerPayments(
    engine,
    decimals,
    rateLimit && new RateLimits(rateLimit, engine),
  )
  if (logger) logTo(logger, events)

  const method = methodWith(request)
  const server = Method.toServer<Charge, Account>(method, {
    defaults: account,
    async request({ credential, request: asked, capturedRequest }) {
      await payments.screen(credential, request.parse(asked), capturedRequest)
      return asked
    },
    async validate({ credential, envelope }) {
      const { challenge, source } = credential
      const payer = await payments.validate(credential, envelope?.capturedRequest)
      const names = { method: method.name, intent: method.intent }
      return {
        ...names,
        challenge,
        credential,
        request: challenge.request,
        source,
        payer,
        details: {},
      }
    },
    broadcast: ({ credential, envelope }) => payments.settle(credential, envelope?.capturedRequest),
  })
  const till: Till = {
    ...operatorOf(engine),
    ...auditingOf(engine),
    on: (name, listener) => events.on(name, listener),
    close: () => engine.close(),
  }
  return Object.assign(server, till)
}

export const stellar: typeof charge & { charge: typeof charge } = Object.assign(
  (options: ChargeOptions) => charge(options),
  { charge },
)

/** Returns the `Keypair` for a secret key (`S…`), or the given one if it is a `Keypair`. */
export const resolveKeypair = (signer: Keypair | string): Keypair =>
  typeof signer === 'string' ? Keypair.fromSecret(signer) : signer

/**
 * The schema that turns a route's options into a challenge's request. This is not done in the
 * `request` hook, because mppx skips that hook when it picks among a route's offers and when it
 * writes a discovery document.
 */
function requestSchema(
  account: Account,
  decimals: number,
  methodDetails: ChargeRequest['methodDetails'],
) {
  return z.pipe(
    z.omit(chargeRequest, { methodDetails: true }),
    z.transform((asked): ChargeRequest => {
      for (const name of ['currency', 'recipient'] as const) {
        if (asked[name] === account[name]) continue
        throw invalidOption(name, 'cannot differ by route. Add a `stellar.charge` for each')
      }
      return { ...asked, amount: `${toBaseUnits(asked.amount, decimals)}`, methodDetails }
    }),
  )
}

function logTo(logger: Logger, events: Pick<Till, 'on'>) {
  events.on('payment', ({ step, payment }) => logger.info(`Payment ${step}`, payment))
  events.on('traffic', (event) => logger.debug('RPC traffic', event))
  events.on('refusal', (event) => logger.warn('Credential refused', event))
  // The key is left out, since it is a caller's address or API key.
  events.on('rateLimited', ({ key: _, ...event }) => logger.warn('Rate limited', event))
  events.on('sponsorLow', (event) => logger.warn("The sponsor's XLM is low", event))
  events.on('error', (event) => logger.error('Payment error', event))
}
