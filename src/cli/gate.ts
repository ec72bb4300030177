import { ConfigError } from '../errors.ts'
import { createGate, type Gate } from '../gate/gate.ts'
import { ZERO_ACCOUNT } from '../stellar/address.ts'
import { MAX_CHANNELS } from '../stellar/channel-keys.ts'
import { randomBytes, toHex } from '../stellar/crypto.ts'
import { connectionIn } from './connection.ts'
import { UsageError } from './failure.ts'
import { keyIn } from './keys.ts'
import type { SettingName, Settings } from './settings.ts'
import { openStore } from './store.ts'

/** A gate on the operator's store, for work on the books. It sells nothing. */
export async function withGate<Result>(
  settings: Settings,
  options: { refundOwed?: boolean },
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
    gate = createGate({
      network: network.id,
      rpcUrl,
      store,
      recipient: settings.get('recipient')?.value ?? ZERO_ACCOUNT,
      currency: settings.get('currency')?.value,
      secretKey: toHex(randomBytes(32)),
      attestor: secret('attestorSecret'),
      sponsor: sponsor ? { signer: sponsor, channels: channelsIn(settings) } : undefined,
      refunds: refunder ? { signer: refunder, automatic: options.refundOwed ?? false } : undefined,
    })
    return await work(gate)
  } catch (error) {
    throw !gate && error instanceof ConfigError ? inSettingsTerms(error, settings) : error
  } finally {
    await gate?.close()
    await store.close()
  }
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
