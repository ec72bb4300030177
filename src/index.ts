// The package's main entry point: `createGate`, and the types and errors that go with it. The other
// files at this level hold what every folder shares: errors, option parsing and events.

export {
  type Attestation,
  type AttestationDraft,
  type Attestor,
  signAttestation,
  verifyAttestation,
} from './audit/attestation.ts'
export type { Checkpoint } from './audit/checkpoint.ts'
export type { AuditEntry, AuditSession } from './audit/entry.ts'
export { AuditError } from './audit/errors.ts'
export type { BooksLine } from './audit/lines.ts'
export { ConfigError, TollgateError, UnavailableError } from './errors.ts'
export type { DiscoveryOptions } from './gate/discovery.ts'
export { createGate, type Gate, type GateEvents } from './gate/gate.ts'
export type { AuditLog, EntryQuery, Operation, SessionQuery } from './gate/operator/audit-log.ts'
export type { RecordedAttestation } from './gate/operator/auditing.ts'
export type { BalanceQuery, Balances, Liability } from './gate/operator/balances.ts'
export type { Cashable } from './gate/operator/cashable.ts'
export type { Finding } from './gate/operator/finding.ts'
export type { PaymentQuery } from './gate/operator/operator.ts'
export type { GateOptions } from './gate/options.ts'
export type { RateLimitOptions } from './gate/rate-limit/options.ts'
export {
  type Charged,
  type Free,
  free,
  type PaymentFor,
  type Price,
  type PriceResult,
  type Pricer,
  type Pricing,
  type Quote,
  type RouteOptions,
} from './gate/request/price.ts'
export type { Paywall } from './gate/response/paywall.ts'
export { PaymentError } from './payments/errors.ts'
export type { SponsorOptions } from './payments/options.ts'
export type { Doubt, HandlerPayment, Payment } from './payments/payment.ts'
export type { Reconciled } from './payments/recover/recovery.ts'
export type { SponsorStatus } from './payments/sponsor/sponsor.ts'
export type { Balance, Spend } from './prepaid/balance.ts'
export type { PrepaidOptions } from './prepaid/options.ts'
export {
  USDC_SAC_MAINNET,
  USDC_SAC_TESTNET,
  XLM_SAC_MAINNET,
  XLM_SAC_TESTNET,
} from './stellar/tokens/currency.ts'
export type { BalanceState } from './store/balances/record.ts'
export type { PaymentMode, PaymentState } from './store/payments/record.ts'
export type { Store } from './store/store.ts'
export type { Clock } from './traffic/clock.ts'
export type { PaceOptions } from './traffic/pace.ts'
export type { Rate, RateStanding } from './traffic/rate.ts'
