import { xdr } from '@stellar/stellar-sdk/base'
import { sameBytes } from '../../crypto.ts'
import {
  AUTH_CLAWBACK,
  AUTH_IMMUTABLE,
  AUTH_REVOCABLE,
  readAccount,
  writeAccount,
} from '../../ledger/accounts.ts'
import { MAX_SIGNERS, MAX_SUBENTRIES } from '../../ledger/settings.ts'
import { type Context, failed, type Outcome, type Rules, refused, succeeded } from './operation.ts'
import { holdReserves, shiftReserves } from './sponsorship.ts'

type Code =
  | 'Success'
  | 'LowReserve'
  | 'TooManySigners'
  | 'BadFlags'
  | 'InvalidInflation'
  | 'CantChange'
  | 'UnknownFlag'
  | 'ThresholdOutOfRange'
  | 'BadSigner'
  | 'AuthRevocableRequired'

const KNOWN_FLAGS = 0b1111

const result = (code: Code) =>
  xdr.OperationResultTr.setOptions(xdr.SetOptionsResult[`setOptions${code}`]())

/** Returns nothing for a signer that is not an Ed25519 key, which the sandbox does not support. */
export function setOptions(options: xdr.SetOptionsOp): Rules | undefined {
  const { masterWeight, lowThreshold, medThreshold, highThreshold, inflationDest } = options
  const key = options.signer?.key
  if (key && key.type !== 'signerKeyTypeEd25519') return undefined
  const signer = key && { key: key.ed25519.value, weight: options.signer?.weight ?? 0 }
  const weights = [masterWeight, lowThreshold, medThreshold, highThreshold].filter(
    (n) => n !== null,
  )
  const [set, clear] = [options.setFlags ?? 0, options.clearFlags ?? 0]
  return {
    threshold: signer || weights.length > 0 ? 'high' : 'medium',
    valid: succeeded(result('Success')).result,
    check(source) {
      if ((set | clear) & ~KNOWN_FLAGS) return failed(result('UnknownFlag'))
      if (set & clear) return failed(result('BadFlags'))
      if (weights.some((weight) => weight > 255)) return failed(result('ThresholdOutOfRange'))
      const bad = signer && (signer.weight > 255 || sameBytes(signer.key, source.ed25519.value))
      return bad ? failed(result('BadSigner')) : undefined
    },
    apply(context) {
      const { draft, source } = context
      if (inflationDest && !readAccount(draft, inflationDest)) {
        return failed(result('InvalidInflation'))
      }
      if ((set || clear) && source.flags & AUTH_IMMUTABLE) return failed(result('CantChange'))
      const flags = (source.flags & ~clear) | set
      if (flags & AUTH_CLAWBACK && !(flags & AUTH_REVOCABLE)) {
        return failed(result('AuthRevocableRequired'))
      }
      const failure = signer && setSigner(context, signer.key, signer.weight)
      if (failure) return failure
      writeAccount(draft, {
        ...source,
        flags,
        inflationDest: inflationDest ?? source.inflationDest,
        homeDomain: options.homeDomain ?? source.homeDomain,
        masterWeight: masterWeight ?? source.masterWeight,
        thresholds: {
          low: lowThreshold ?? source.thresholds.low,
          medium: medThreshold ?? source.thresholds.medium,
          high: highThreshold ?? source.thresholds.high,
        },
      })
      return succeeded(result('Success'))
    },
  }
}

function setSigner(context: Context, key: Uint8Array, weight: number): Outcome | undefined {
  const { draft, source } = context
  const existing = source.signers.find((signer) => sameBytes(signer.key, key))
  if (existing && weight > 0) {
    existing.weight = weight
  } else if (existing) {
    source.signers = source.signers.filter((signer) => signer !== existing)
    source.subEntries--
    shiftReserves(draft, source, existing.sponsor, -1)
  } else if (weight > 0) {
    if (source.signers.length >= MAX_SIGNERS) return failed(result('TooManySigners'))
    if (++source.subEntries > MAX_SUBENTRIES) return refused('opTooManySubentries')
    const held = holdReserves(context, source, 1)
    if (!held) return failed(result('LowReserve'))
    source.signers.push({ key, weight, ...held })
  }
  return undefined
}
