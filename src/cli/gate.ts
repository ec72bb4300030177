import { ConfigError, messageOf } from '../errors.ts'
import { type Gate, openGate, partsOf } from '../gate/gate.ts'
import type { Payee } from '../payments/payee.ts'
import { prepaidOf } from '../prepaid/prepaid.ts'
import { MAX_CHANNELS } from '../stellar/accounts/channel-keys.ts'
import { ZERO_ACCOUNT } from '../stellar/address.ts'
import { randomBytes, toHex } from '../stellar/crypto.ts'
import { connectionIn } from './connection.ts'
import { UsageError } from './failure.ts'
import { keyIn } from './keys.ts'
import { note } from './output.ts'
import type { SettingName, Settings } from './settings.ts'
import { openStore } from './store.ts'

/**
 * Runs `work` with a gate on the operator's store, and closes both. The gate serves no requests,
 * and recovers unfinished payments only if `recovers` is set. `payee` replaces `RECIPIENT` and
 * `CURRENCY`.
 */
export async function withGate<Result>(
  settings: Settings,
  options: { recovers?: boolean; refundOwed?: boolean; payee?: Payee },
  work: (gate: Gate) => Promise<Result>,
): Promise<Result> {
  const { network, rpcUrl } = connectionIn(settings)
  const secret = (name: SettingName) => {
    const setting = settings.get(name)
    return setting && keyIn(setting) && setting.value
  }
  const [sponsor, refunder] = [secret('sponsorSecret'), secret('refundSecret')]
  const store = await openStore(settings.require('store'))
  let gate: Gate | undefined
  try {
    const gateOptions = {
      network: { passphrase: network.passphrase },
      rpcUrl,
      store,
      recipient: options.payee?.recipient ?? settings.get('recipient')?.value ?? ZERO_ACCOUNT,
      currency: options.payee?.currency ?? settings.get('currency')?.value,
      secretKey: toHex(randomBytes(32)),
      attestor: secret('attestorSecret'),
      sponsor: sponsor ? { signer: sponsor, channels: channelsIn(settings) } : undefined,
      refunds: refunder ? { signer: refunder, automatic: options.refundOwed ?? false } : undefined,
    }
    // Recovery is off by default, because it would change other payments, spend the sponsor's fees
    // and sign checkpoints.
    gate = openGate(gateOptions, { recovers: options.recovers ?? false })
    return await work(gate)
  } catch (error) {
    throw !gate && error instanceof ConfigError ? inSettingsTerms(error, settings) : error
  } finally {
    await gate?.close()
    await store.close()
  }
}

/**
 * Resumes interrupted refunds and returns in the background. Such a payout holds the refund account,
 * and no other goes out until it ends.
 */
export async function resumePayouts(gate: Gate): Promise<void> {
  const { context, refunds } = partsOf(gate).engine
  if (!context.settings.refunds) return
  const query = { state: 'refunding', flagged: false, limit: 100 } as const
  for (const payment of await context.store.listPayments(query)) {
    if (payment.network === context.ledger.network.id) void refunds.resume(payment)
  }
  await resumeReturns(gate)
}

/** Follows the balances' returns that have been sent, whichever gate sent them. */
export async function resumeReturns(gate: Gate): Promise<Promise<void>[]> {
  const { engine } = partsOf(gate)
  const returning = await gate.balances.list({ state: 'returning', flagged: false, limit: 1000 })
  return returning
    .filter(({ network }) => network === engine.context.ledger.network.id)
    .map(({ id }) => prepaidOf(engine).closer.finish(id))
}

/** Prints each of the gate's errors once. */
export function noteErrors(gate: Gate): void {
  const said = new Set<string>()
  gate.on('error', ({ error }) => {
    if (!said.has(messageOf(error))) note(`error: ${messageOf(error)}`)
    said.add(messageOf(error))
  })
}

export function channelsIn(settings: Settings): number {
  const { value = '0', origin } = settings.get('channels') ?? {}
  if (/^\d+$/.test(value) && Number(value) <= MAX_CHANNELS) return Number(value)
  throw new UsageError(`${origin} must be a whole number up to ${MAX_CHANNELS}.`)
}

const inSettingsTerms = ({ message }: ConfigError, settings: Settings) =>
  new UsageError(
    message.replace(/^`(recipient|currency)`/, (all, name) => settings.get(name)?.origin ?? all),
  )
