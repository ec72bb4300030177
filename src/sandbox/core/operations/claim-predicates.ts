// The conditions under which a claimant may claim a claimable balance (CAP-23). Times are seconds
// since the Unix epoch.

import { xdr } from '@stellar/stellar-sdk/base'
import { MAX_INT64 } from '../../ledger/settings.ts'

const MAX_DEPTH = 4

export function isValidPredicate(predicate: xdr.ClaimPredicate | null, depth = 1): boolean {
  if (!predicate || depth > MAX_DEPTH) return false
  const isValidPart = (part: xdr.ClaimPredicate | null) => isValidPredicate(part, depth + 1)
  switch (predicate.type) {
    case 'claimPredicateUnconditional':
      return true
    case 'claimPredicateAnd':
    case 'claimPredicateOr':
      return predicate.value.length === 2 && predicate.value.every(isValidPart)
    case 'claimPredicateNot':
      return isValidPart(predicate.value)
    default:
      return predicate.value >= 0n
  }
}

/** The predicate as it is stored, with each relative time counted from `createdAt`. */
export function withAbsoluteTimes(
  predicate: xdr.ClaimPredicate,
  createdAt: bigint,
): xdr.ClaimPredicate {
  const convert = (part: xdr.ClaimPredicate) => withAbsoluteTimes(part, createdAt)
  switch (predicate.type) {
    case 'claimPredicateAnd':
    case 'claimPredicateOr':
      return xdr.ClaimPredicate[predicate.type](predicate.value.map(convert))
    case 'claimPredicateNot':
      return xdr.ClaimPredicate.claimPredicateNot(predicate.value && convert(predicate.value))
    case 'claimPredicateBeforeRelativeTime': {
      const overflows = predicate.value > MAX_INT64 - createdAt
      const time = overflows ? MAX_INT64 : createdAt + predicate.value
      return xdr.ClaimPredicate.claimPredicateBeforeAbsoluteTime(time)
    }
    default:
      return predicate
  }
}

/** Whether a stored predicate, which has no relative times, holds at `closeTime`. */
export function isSatisfied(predicate: xdr.ClaimPredicate | null, closeTime: bigint): boolean {
  switch (predicate?.type) {
    case 'claimPredicateAnd':
      return predicate.value.every((part) => isSatisfied(part, closeTime))
    case 'claimPredicateOr':
      return predicate.value.some((part) => isSatisfied(part, closeTime))
    case 'claimPredicateNot':
      return !isSatisfied(predicate.value, closeTime)
    case 'claimPredicateBeforeAbsoluteTime':
      return closeTime < predicate.value
    default:
      return true
  }
}
