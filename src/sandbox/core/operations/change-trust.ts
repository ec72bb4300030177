import { xdr } from '@stellar/stellar-sdk/base'
import { AUTH_REQUIRED, readAccount, writeAccount } from '../../ledger/accounts.ts'
import { describeAsset, isValidAsset } from '../../ledger/assets.ts'
import { MAX_SUBENTRIES } from '../../ledger/settings.ts'
import {
  newTrustline,
  readTrustline,
  removeTrustline,
  writeTrustline,
} from '../../ledger/trustlines.ts'
import { sameAccount } from '../../ledger/values.ts'
import { failed, type Rules, refused, succeeded } from './operation.ts'
import { holdReserves, shiftReserves } from './sponsorship.ts'

const result = (code: 'Success' | 'Malformed' | 'NoIssuer' | 'InvalidLimit' | 'LowReserve') =>
  xdr.OperationResultTr.changeTrust(xdr.ChangeTrustResult[`changeTrust${code}`]())

/** Returns nothing for the shares of a liquidity pool, which the sandbox does not support. */
export function changeTrust({ line: wanted, limit }: xdr.ChangeTrustOp): Rules | undefined {
  if (wanted.type === 'assetTypePoolShare') return undefined
  const trusted = xdr.Asset.fromXdr(wanted.toXdr())
  return {
    threshold: 'medium',
    valid: succeeded(result('Success')).result,
    check(source) {
      const foreign = trusted.value && !sameAccount(trusted.value.issuer, source)
      return foreign && limit >= 0n && isValidAsset(trusted)
        ? undefined
        : failed(result('Malformed'))
    },
    apply(context) {
      const { draft, source } = context
      const asset = describeAsset(trusted, context.networkId)
      const line = readTrustline(draft, source.id, asset)
      if (limit < (line?.balance ?? 1n)) return failed(result('InvalidLimit'))

      if (line && limit === 0n) {
        source.subEntries--
        shiftReserves(draft, source, line.sponsor, -1)
        writeAccount(draft, source)
        removeTrustline(draft, line)
        return succeeded(result('Success'))
      }
      const issuer = asset.issuer && readAccount(draft, asset.issuer)
      if (!issuer) return failed(result('NoIssuer'))
      if (line) {
        writeTrustline(draft, { ...line, limit })
        return succeeded(result('Success'))
      }
      if (++source.subEntries > MAX_SUBENTRIES) return refused('opTooManySubentries')
      const held = holdReserves(context, source, 1)
      if (!held) return failed(result('LowReserve'))
      const authorized = !(issuer.flags & AUTH_REQUIRED)
      writeAccount(draft, source)
      writeTrustline(draft, { ...newTrustline(source.id, asset), ...held, limit, authorized })
      return succeeded(result('Success'))
    },
  }
}
