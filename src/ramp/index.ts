export { ConfigError, TollgateError, UnavailableError } from '../errors.ts'
export type { Amount } from '../sep/common/assets.ts'
export { SignInError } from '../sep/common/errors.ts'
export type { Sep } from '../sep/common/statuses.ts'
export type { CustomerInfo, Field, FileInfo } from '../sep/sep12.ts'
export type { ContractAccount, Signer, Wallet } from '../stellar/signers.ts'
export { browserJournal } from '../store/journal/browser-journal.ts'
export type { Journal } from '../store/journal/journal.ts'
export type { AnchorClient } from './anchors/client.ts'
export { AnchorCallError } from './anchors/errors.ts'
export type { AnchorInfo } from './anchors/info.ts'
export type { AnchorCheck, AnchorProblem } from './anchors/problems.ts'
export type { FieldValues } from './anchors/requests.ts'
export type { AnchorOffer } from './anchors/summary.ts'
export { createRoutesApp } from './app/app.ts'
export type { RoutesAppOptions } from './app/options.ts'
export { proofPage } from './app/pages/proof.ts'
export type { CatalogueEntry, CatalogueOffer } from './catalogue/entry.ts'
export type { Direction, Health } from './catalogue/stored.ts'
export type {
  Catalogue,
  CatalogueFilter,
  Country,
  DiscoverOptions,
  Discovery,
  DiscoveryProgress,
  ImportResult,
} from './catalogue/types.ts'
export { HorizonError } from './horizon.ts'
export type { OperatorFee, RampOptions, RateSource } from './options.ts'
export { ProofError, type ProofOptions } from './proofs/make.ts'
export type { Proof, ProofCheck, ProofLeg } from './proofs/proof.ts'
export type { ProofVerification, VerifyProofOptions } from './proofs/verify.ts'
export { createRamp, type Ramp } from './ramp.ts'
export type { Comparison, Figure, LeftOut, Leg, Route, RoutesOptions } from './routes/route.ts'
export type { Kyc, KycRequest, TransferProgress } from './transfers/handlers.ts'
export type {
  CashOutOptions,
  ResumeOptions,
  SendOptions,
  TopUpOptions,
} from './transfers/options.ts'
export type { RouteTransferOptions } from './transfers/routed/options.ts'
export { type Transfer, type TransferCode, TransferError } from './transfers/transfer.ts'
