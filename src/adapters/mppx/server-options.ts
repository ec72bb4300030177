import * as z from 'zod/mini'
import { type RateLimitOptions, rateLimitOption } from '../../gate/rate-limit/options.ts'
import { hasMethod, integer, invalidOption, parseOptions } from '../../options.ts'
import { type PaymentOptions, paymentOptions, toSettings } from '../../payments/options.ts'
import { fromBaseUnits, XLM_DECIMALS } from '../../stellar/amount.ts'
import { Key, type SecretKey } from '../../stellar/keys.ts'
import { type NetworkOption, networkOption, PUBNET } from '../../stellar/network.ts'
import { sqliteStore } from '../../store/sqlite.ts'
import { isOpenStore, type Store } from '../../store/store.ts'

const LEVELS = ['debug', 'info', 'warn', 'error'] as const

export type Logger = Record<(typeof LEVELS)[number], (message: string, facts: object) => void>

/** A gate's options for payments, and those of @stellar/mpp 0.7. */
export type ChargeOptions = Omit<PaymentOptions, 'network' | 'store' | 'decimals'> & {
  /** @default 'testnet' */
  network?: NetworkOption
  /**
   * The decimals of a `currency` given as a contract id.
   * @default 7, checked against the contract
   */
  decimals?: number
  /** Required on pubnet. @default memory, with a warning */
  store?: Store | undefined
  /** Short for `sponsor: { signer }`. */
  signer?: SecretKey | undefined
  /**
   * A sponsor whose `envelopeSigner` sends the payments. `feeBumpSigner`, if given, pays their
   * fees.
   */
  feePayer?: { envelopeSigner: SecretKey; feeBumpSigner?: SecretKey | undefined } | undefined
  /** `sponsor.maxFee`, in stroops. */
  maxFeeBumpStroops?: number
  /** Another name for `waitMs`. */
  pollTimeoutMs?: number
  /**
   * Works as on a gate. mppx does not pass on the socket's address, so `caller` needs `key` or
   * `forwarded`.
   */
  rateLimit?: RateLimitOptions | undefined
  /** Receives a log message for every event. */
  logger?: Logger | undefined
} & {
  /** Accepted and not used: one watcher follows the ledger, and RPC calls have their own limits. */
  [Name in 'pollMaxAttempts' | 'pollMaxConcurrent' | 'pollDelayMs' | 'simulationTimeoutMs']?: number
}

const anything = z.optional(z.unknown())
const unused = z.optional(z.number())

/** The plug-in's own options. All others are passed on to `paymentOptions`, which checks them. */
const ownOptions = z.looseObject({
  network: z._default(z.unknown(), 'testnet'),
  store: anything,
  sponsor: z.optional(z.looseObject({})),
  signer: anything,
  feePayer: z.optional(z.strictObject({ envelopeSigner: anything, feeBumpSigner: anything })),
  maxFeeBumpStroops: z.optional(integer(1)),
  pollTimeoutMs: z.optional(integer(1)),
  rateLimit: rateLimitOption,
  logger: z.optional(
    z.custom<Logger>(
      (logger) => LEVELS.every((level) => hasMethod(logger, level)),
      `must have the methods ${LEVELS.join(', ')}`,
    ),
  ),
  pollMaxAttempts: unused,
  pollMaxConcurrent: unused,
  pollDelayMs: unused,
  simulationTimeoutMs: unused,
})

type Parsed = z.output<typeof ownOptions>

export function readChargeOptions(options: ChargeOptions) {
  const parsed = parseOptions(ownOptions, options)
  const shared = Object.entries(parsed).filter(([name]) => !Object.hasOwn(ownOptions.shape, name))
  const payments = parseOptions(paymentOptions, {
    ...Object.fromEntries(shared),
    network: parsed.network,
    store: storeFor(parsed),
    sponsor: sponsorFor(parsed),
    waitMs: parsed.waitMs ?? parsed.pollTimeoutMs,
  })
  const { logger, rateLimit } = parsed
  if (rateLimit?.caller && !rateLimit.key && !rateLimit.forwarded) {
    const problem = "needs `key` or `forwarded`, since mppx does not pass on the caller's address"
    throw invalidOption('rateLimit.caller', problem)
  }
  return { settings: toSettings(payments), logger, rateLimit }
}

const OUR_STORES =
  "sqliteStore('tollgate.db') from 'stellar-tollgate/sqlite', or postgresStore(url) from 'stellar-tollgate/postgres'"

/**
 * The default store. All methods in the process share it, so that one transfer cannot pay once at
 * each of them.
 */
let memory: Store | undefined

function storeFor({ store, network }: Parsed): unknown {
  if (hasMethod(store, 'get') && hasMethod(store, 'put')) {
    throw invalidOption(
      'store',
      `is an mppx key-value store, which cannot commit a payment together with its audit entry. Use ${OUR_STORES}`,
    )
  }
  if (isOpenStore(store) && store.waitUntil) {
    throw invalidOption('store', 'cannot be a `durableStore` here. On Workers, use `createGate`')
  }
  if (store !== undefined) return store
  if (networkOption.safeParse(network).data === PUBNET) {
    throw invalidOption('store', `is required on pubnet. Use ${OUR_STORES}`)
  }
  memory ??= sqliteStore(':memory:')
  return memory
}

function sponsorFor({ sponsor, signer, feePayer, maxFeeBumpStroops }: Parsed) {
  if ([sponsor, signer, feePayer].filter((given) => given !== undefined).length > 1) {
    throw invalidOption('sponsor', 'has two other forms, `signer` and `feePayer`. Give only one')
  }
  // The keys are parsed here as well, so that an error names the option that the user wrote.
  const checked = (key: unknown, name: string) => Key.from(key, name) && key
  let chosen: object | undefined = sponsor
  if (signer !== undefined) chosen = { signer: checked(signer, 'signer') }
  if (feePayer) {
    const sender = checked(feePayer.envelopeSigner, 'feePayer.envelopeSigner')
    const payer = checked(feePayer.feeBumpSigner ?? sender, 'feePayer.feeBumpSigner')
    chosen = { signer: payer, channels: [sender] }
  }
  const maxFee = maxFeeBumpStroops && fromBaseUnits(BigInt(maxFeeBumpStroops), XLM_DECIMALS)
  return chosen && { maxFee, ...chosen }
}
