import { LedgerCheck } from '../../audit/verify/ledger-check.ts'
import { PublicationCheck } from '../../audit/verify/publication-check.ts'
import { ConfigError } from '../../errors.ts'
import { ZERO_ACCOUNT } from '../../stellar/address.ts'
import type { Network } from '../../stellar/network.ts'
import { resolveCurrency } from '../../stellar/tokens/currency.ts'
import { openLedger } from '../connection.ts'
import { UsageError } from '../failure.ts'
import type { Settings } from '../settings.ts'

/** Starts the checks against the RPC node in the settings. Call it before reading the books. */
export async function beginLedgerChecks(settings: Settings) {
  const { rpc, network } = openLedger(settings, ZERO_ACCOUNT)
  const recipient = settings.get('recipient')
  const token = tokenIn(settings, network)
  const transfers = await LedgerCheck.begin(rpc)
  if (recipient && transfers.watch(token, recipient.value) === undefined) {
    throw new UsageError(`${recipient.origin} must be a Stellar address (G…, M… or C…).`)
  }
  return { transfers, publications: new PublicationCheck(rpc) }
}

function tokenIn(settings: Settings, network: Network): string {
  const { value = 'USDC', origin = '' } = settings.get('currency') ?? {}
  try {
    return resolveCurrency(value, network).id
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    throw new UsageError(error.message.replace('`currency`', origin))
  }
}
