import {
  failed,
  fund,
  LOW_SPONSOR_STROOPS,
  MAX_FEE_STROOPS,
  ok,
  type Result,
  SHORT_HISTORY,
  skipped,
  warning,
} from '../../checks.ts'
import { spendableXlm } from '../../stellar/accounts/accounts.ts'
import { channelKeys } from '../../stellar/accounts/channel-keys.ts'
import { isAddress } from '../../stellar/address.ts'
import { fromBaseUnits, inXlm } from '../../stellar/amount.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { type Currency, currencyName, resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import { channelsIn } from '../gate.ts'
import { keyIn } from '../keys.ts'
import { counted } from '../output.ts'
import type { Settings } from '../settings.ts'
import { openStore } from '../store.ts'
import { liabilityIn } from './liability.ts'
import { otherPayees } from './other-payees.ts'

export type Check = {
  name: string
  needsLedger: boolean
  /** The advice to print if `run` throws. */
  fixOnError: string
  run(settings: Settings, ledger: Ledger): Promise<Result>
}

const unset = (variable: string) => skipped(`${variable} is not set.`)

const currencyIn = (settings: Settings, { network }: Ledger) =>
  resolveCurrency(settings.get('currency')?.value ?? 'USDC', network, 'CURRENCY')

export const rpc: Check = {
  name: 'RPC node',
  needsLedger: false,
  fixOnError: 'Check RPC_URL and STELLAR_NETWORK, and that this machine can reach the node.',
  async run(_, { rpc, network }) {
    const { latestLedger, oldestLedger } = await rpc.tip()
    const found = `On ${network.id}, at ledger ${latestLedger}, with ${counted(latestLedger - oldestLedger + 1, 'ledger')} of history.`
    return network.id === 'stellar:pubnet' && latestLedger - oldestLedger < SHORT_HISTORY
      ? warning(found, 'Use a node that keeps days of history, so that payments outlast an outage.')
      : ok(found)
  },
}

const clock: Check = {
  name: 'Clock',
  needsLedger: true,
  fixOnError: rpc.fixOnError,
  async run(_, { rpc, clock }) {
    const age = Math.round(clock.now() / 1000 - (await rpc.tip()).latestLedgerCloseTime)
    const setClock = "Set this machine's clock from NTP"
    if (age < -5) return failed(`It is at least ${-age} s behind the ledger's.`, `${setClock}.`)
    if (age <= 30) return ok(`The latest ledger closed ${Math.max(age, 0)} s ago.`)
    return failed(
      `By it, the latest ledger closed ${age} s ago.`,
      `${setClock}. If it is right, the node has fallen behind: use another.`,
    )
  },
}

const recipient: Check = {
  name: 'Recipient',
  needsLedger: true,
  fixOnError:
    "Check RECIPIENT, and that CURRENCY is USDC, XLM, CODE:ISSUER or a token's contract id.",
  async run(settings, ledger) {
    const { value: address, origin } = settings.get('recipient') ?? {}
    if (!address) return unset('RECIPIENT')
    if (!isAddress(address))
      return failed(
        `${origin} is not an address.`,
        'Give a G…, M… or C… address, never a secret key.',
      )
    const currency = currencyIn(settings, ledger)
    const own = await canReceive(ledger, address, currency)
    if (own.status !== 'ok') return own
    const others = await otherPayees(settings, ledger.network, currency.id)
    const results = others.map((payee) =>
      canReceive(ledger, payee.recipient, resolveCurrency(payee.currency, ledger.network)),
    )
    return combine(own, await Promise.all(results))
  },
}

/**
 * Combines the result for the gate's own recipient and currency with those for others that its
 * prices name. A fault in the others is only a warning, since the remaining routes still work.
 */
function combine(own: Result, others: Result[]): Result {
  const faults = others.filter(({ status }) => status !== 'ok')
  const found = [own, ...(faults.length > 0 ? faults : others)].map(({ found }) => found).join(' ')
  const fixes = new Set([own, ...faults].flatMap(({ fix }) => fix ?? []))
  return fixes.size > 0 ? warning(found, [...fixes].join(' ')) : ok(found)
}

async function canReceive(ledger: Ledger, address: string, currency: Currency): Promise<Result> {
  const token = new Token(currency, ledger)
  const [{ obstacle, room }] = await Promise.all([token.holding(address), token.decimals()])
  const name = token.knownAsset?.code ?? currencyName(currency.id)
  if (obstacle === 'no-account') return failed(`${address} has no account.`, fund(ledger, address))
  if (obstacle === 'no-trustline') {
    return failed(
      `${address} has no trustline for ${name}.`,
      `With 1.5 XLM or more in the account, add the asset ${name}:${token.knownAsset?.issuer} in its wallet.`,
    )
  }
  if (obstacle) return failed(`${address} may not hold ${name}.`, 'Ask the issuer to authorise it.')
  if (room === 0n) {
    return failed(
      `${address} has a full trustline for ${name}.`,
      "Raise the trustline's limit, or move money out.",
    )
  }
  return ok(`${address} can receive ${name}.`)
}

const sponsor: Check = {
  name: 'Sponsor',
  needsLedger: true,
  fixOnError: 'Check SPONSOR_SECRET.',
  async run(settings, ledger) {
    const secret = settings.get('sponsorSecret')
    if (!secret) return unset('SPONSOR_SECRET')
    const { address } = keyIn(secret)
    const { account } = await ledger.entries.account(address)
    if (!account) return failed(`${address} has no account.`, fund(ledger, address))
    const spendable = spendableXlm(account)
    const found = `${address} can spend ${inXlm(spendable)}.`
    if (spendable >= LOW_SPONSOR_STROOPS) return ok(found)
    return (spendable < MAX_FEE_STROOPS ? failed : warning)(found, `Send XLM to ${address}.`)
  },
}

const channels: Check = {
  name: 'Channels',
  needsLedger: true,
  fixOnError: 'Check SPONSOR_SECRET and CHANNELS.',
  async run(settings, { entries }) {
    const [secret, count] = [settings.get('sponsorSecret'), channelsIn(settings)]
    if (!secret) return unset('SPONSOR_SECRET')
    if (count === 0) {
      return warning(
        'CHANNELS is not set. Without channels, one sponsored payment fits in a ledger.',
        'Run `tollgate channels create --count 10`, and give the gate and CHANNELS that number.',
      )
    }
    const found = await Promise.all(
      channelKeys(keyIn(secret), count).map(({ address }) => entries.account(address)),
    )
    const missing = found.filter(({ account }) => !account).length
    return missing === 0
      ? ok(`All ${count} exist.`)
      : failed(
          `${missing} of ${count} do not exist.`,
          `Run \`tollgate channels create --count ${count}\`.`,
        )
  },
}

const refunds: Check = {
  name: 'Refunds',
  needsLedger: true,
  fixOnError: 'Check REFUND_SECRET and CURRENCY.',
  async run(settings, ledger) {
    const secret = settings.get('refundSecret')
    if (!secret) return unset('REFUND_SECRET')
    const [{ address }, currency] = [keyIn(secret), currencyIn(settings, ledger)]
    const { account } = await ledger.entries.account(address)
    if (!account || spendableXlm(account) < MAX_FEE_STROOPS) {
      return failed(`${address} has too little XLM for fees.`, fund(ledger, address))
    }
    const own = await canSend(ledger, address, currency)
    if (own.status === 'failed') return own
    const others = await otherPayees(settings, ledger.network, currency.id)
    const results = [...new Set(others.map((payee) => payee.currency))]
      .filter((id) => id !== currency.id)
      .map((id) => canSend(ledger, address, resolveCurrency(id, ledger.network)))
    const repays = await canRepay(settings, ledger, address, spendableXlm(account))
    return combine(own, [...repays, ...(await Promise.all(results))])
  },
}

/** Whether the refund account could return every prepaid balance at once. Empty if there is none. */
async function canRepay(settings: Settings, ledger: Ledger, address: string, xlm: bigint) {
  const token = new Token(currencyIn(settings, ledger), ledger)
  const liability = await liabilityIn(settings, ledger.network, token.id)
  if (!liability) return []
  const { balances, unspent, owed, decimals } = liability
  const [{ spendable }, { classicBid }] = await Promise.all([
    token.holding(address),
    ledger.fees.read(),
  ])
  const name = token.knownAsset?.code ?? currencyName(token.id)
  const inToken = (units: bigint) => `${fromBaseUnits(units, decimals)} ${name}`
  const fees = BigInt(balances) * (token.knownAsset ? BigInt(classicBid) : MAX_FEE_STROOPS)
  const due = BigInt(unspent) + owed
  // An issuer has no `spendable`, since it can send any amount.
  const lacks = due + (token.knownAsset?.isNative() ? fees : 0n) - (spendable ?? due)
  const debts = `${inToken(due)} for ${counted(balances, 'prepaid balance')}${owed > 0n ? ' and the owed payments' : ''}`
  if (lacks > 0n) return [warning(`It could not repay ${debts}.`, `Send it ${inToken(lacks)}.`)]
  if (xlm >= fees) return [ok(`It can repay ${debts}.`)]
  const found = `It lacks the fees to return ${counted(balances, 'prepaid balance')}.`
  return [warning(found, `Send it ${inXlm(fees - xlm)}.`)]
}

async function canSend(ledger: Ledger, address: string, currency: Currency): Promise<Result> {
  const token = new Token(currency, ledger)
  const { obstacle, spendable } = await token.holding(address)
  const name = token.knownAsset?.code ?? currencyName(currency.id)
  if (obstacle) return failed(`${address} cannot hold ${name}.`, 'Give it a trustline.')
  return spendable === 0n
    ? warning(`${address} holds no ${name}.`, `Send it some ${name} to refund from.`)
    : ok(`${address} can send ${name}.`)
}

const store: Check = {
  name: 'Store',
  needsLedger: false,
  fixOnError: 'Check TOLLGATE_STORE. A SQLite file is made when the gate first starts.',
  async run(settings, { network }) {
    const place = settings.get('store')
    if (!place) return unset('TOLLGATE_STORE')
    const { methods, close } = await openStore(place)
    const reads = Promise.all([
      methods.countOpen(),
      methods.chainHead(),
      methods.listPayments({ limit: 1 }),
      methods.listBalances({ state: 'returning', flagged: true, limit: 1 }),
    ])
    const [{ owed, flagged }, head, [latest], [flaggedBalance]] = await reads.finally(close)
    if (flagged > 0)
      return failed(
        `It has ${counted(flagged, 'flagged payment')}.`,
        'Run `tollgate payments list --flagged`, and resolve each.',
      )
    if (flaggedBalance)
      return failed(
        `Balance ${flaggedBalance.id} is flagged.`,
        'Run `tollgate balances list --flagged`, and resolve each.',
      )
    if (latest && latest.network !== network.id) {
      return warning(
        `Its latest payment is on ${latest.network}.`,
        'Check STELLAR_NETWORK, and keep a store for each network.',
      )
    }
    if (owed > 0)
      return warning(
        `It has ${counted(owed, 'owed payment')}.`,
        'Run `tollgate reconcile --refund-owed`.',
      )
    return ok(`It opens, and its log ends at entry ${head.id}.`)
  },
}

const secret: Check = {
  name: 'Secret',
  needsLedger: false,
  fixOnError: 'Check MPP_SECRET_KEY.',
  async run(settings) {
    const { value, origin } = settings.get('challengeSecret') ?? {}
    if (!value) return unset('MPP_SECRET_KEY')
    if (Buffer.byteLength(value) >= 32) return ok('MPP_SECRET_KEY is long enough.')
    return failed(`${origin} is under 32 bytes.`, 'Make one with `tollgate keygen --challenge`.')
  },
}

export const CHECKS = [rpc, clock, recipient, sponsor, channels, refunds, store, secret]
