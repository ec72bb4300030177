import { xdr } from '@stellar/stellar-sdk/base'
import {
  AUTH_CLAWBACK,
  AUTH_REQUIRED,
  minimumBalance,
  newAccount,
  readAccount,
  writeAccount,
} from '../ledger/accounts.ts'
import { type ClassicAsset, isIssuer } from '../ledger/assets.ts'
import {
  type AssetBalance,
  assetBalanceValue,
  readAssetBalance,
  renewed,
  writeAssetBalance,
} from '../ledger/balances.ts'
import { balanceKey, type Metadata } from '../ledger/contracts.ts'
import { assetEvent } from '../ledger/events.ts'
import { MAX_INT64, MAX_INT128 } from '../ledger/settings.ts'
import { readTrustline, writeTrustline } from '../ledger/trustlines.ts'
import { addressValue, type Holder, i128 } from '../ledger/values.ts'
import { contractError, hostError } from './errors.ts'
import type { Run } from './run.ts'
import type { Token } from './token.ts'

/** The Stellar Asset Contract, over accounts, trustlines and the balances of contracts. */
export function assetToken(run: Run, asset: ClassicAsset, metadata: Metadata): Token {
  function trustlineOf(holder: xdr.ScAddressAccount) {
    const line = readTrustline(run, holder.accountId, asset)
    if (line) return line
    const who = addressValue(holder)
    throw contractError('trustlineMissing', 'trustline entry is missing for account', who)
  }

  /** The issuer's flags decide how a contract's first balance starts out. */
  function emptyBalance(): AssetBalance {
    const flags = asset.issuer ? readAccount(run, asset.issuer)?.flags : 0
    if (flags === undefined) throw hostError('Storage', 'MissingValue', 'the issuer does not exist')
    return { amount: 0n, authorized: !(flags & AUTH_REQUIRED), clawback: !!(flags & AUTH_CLAWBACK) }
  }

  function adjustContract(holder: xdr.ScAddressContract, change: bigint, receiving: boolean) {
    const stored = readAssetBalance(run, asset.contract, holder)
    const balance = stored ?? emptyBalance()
    if (!balance.authorized) throw deauthorized()
    const amount = balance.amount + change
    if (amount < 0n) {
      const details = [...(stored ? [assetBalanceValue(stored)] : []), i128(-change)]
      throw contractError('balance', 'balance is not sufficient to spend', ...details)
    }
    if (amount > MAX_INT128) throw contractError('overflow', 'balance overflow in receive_balance')
    if (stored || receiving) writeAssetBalance(run, asset.contract, holder, { ...balance, amount })
  }

  function adjustLumens(holder: xdr.ScAddressAccount, change: bigint) {
    const account = readAccount(run, holder.accountId)
    if (account) {
      const balance = within(minimumBalance(account), account.balance + change, MAX_INT64)
      return writeAccount(run, { ...account, balance })
    }
    if (change <= 0n) throw accountMissing(holder)
    const created = newAccount(holder.accountId, change, run.sequence)
    if (change < minimumBalance(created)) {
      const message = 'transfer amount is below minimum balance for new account'
      throw contractError('accountReserve', message, i64(change), i64(minimumBalance(created)))
    }
    writeAccount(run, created)
  }

  function adjust(holder: Holder, amount: bigint, direction: 'spent' | 'received') {
    const change = direction === 'spent' ? -amount : amount
    if (holder.type === 'scAddressTypeContract') {
      return adjustContract(holder, change, direction === 'received')
    }
    const line = asset.issuer && !isIssuer(asset, holder) ? trustlineOf(holder) : undefined
    if (line && !line.authorized) throw deauthorized()
    if (amount > MAX_INT64) {
      throw contractError('overflow', `${direction} amount is too large for an i64`)
    }
    if (!asset.issuer) adjustLumens(holder, change)
    if (line)
      writeTrustline(run, { ...line, balance: within(0n, line.balance + change, line.limit) })
  }

  return {
    kind: 'asset',
    metadata,
    balance(holder) {
      if (holder.type === 'scAddressTypeContract') {
        const stored = run.get(balanceKey(asset.contract, holder))
        if (stored) run.extend(stored, renewed(run.sequence, stored.liveUntil))
        return readAssetBalance(run, asset.contract, holder)?.amount ?? 0n
      }
      if (asset.issuer) return isIssuer(asset, holder) ? MAX_INT64 : trustlineOf(holder).balance
      const account = readAccount(run, holder.accountId)
      if (!account) throw accountMissing(holder)
      return account.balance
    },
    authorized(holder) {
      if (holder.type === 'scAddressTypeContract') {
        return (readAssetBalance(run, asset.contract, holder) ?? emptyBalance()).authorized
      }
      return !asset.issuer || isIssuer(asset, holder) || trustlineOf(holder).authorized
    },
    move(movement) {
      adjust(movement.from, movement.amount, 'spent')
      adjust(movement.to, movement.amount, 'received')
      return [assetEvent(asset, movement)]
    },
  }
}

const i64 = (value: bigint) => xdr.ScVal.scvI64(value)

function within(minimum: bigint, balance: bigint, maximum: bigint): bigint {
  if (balance >= minimum && balance <= maximum) return balance
  if (balance > MAX_INT64) throw contractError('balance', 'resulting balance overflow')
  const range = [minimum, balance, maximum].map(i64)
  throw contractError('balance', 'resulting balance is not within the allowed range', ...range)
}

const deauthorized = () => contractError('deauthorized', 'balance is deauthorized')

const accountMissing = (holder: Holder) =>
  contractError('accountMissing', 'account entry is missing', addressValue(holder))
