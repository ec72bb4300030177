export type { CheckResult } from '../checks.ts'
export type { CustodySigner } from '../payouts/custody.ts'
export type { Status as TransactionStatus } from '../sep/common/statuses.ts'
export type { Memo } from '../stellar/memo.ts'
export type { Kind as TransactionKind } from '../store/anchor/record.ts'
export type { TransactionQuery } from './actions/index.ts'
export { type Anchor, createAnchor } from './anchor.ts'
export type { AssetOptions, Direction, FeeHook, PriceContext, TermsOptions } from './assets.ts'
export type { CustomerActions } from './customers/actions.ts'
export type { Customer, CustomerFile, NewCustomer } from './customers/customer.ts'
export type {
  CustomerOptions,
  FieldList,
  FieldSpec,
  Review,
  ReviewContext,
} from './customers/options.ts'
export { type AnchorCode, AnchorError } from './errors.ts'
export type { AnchorEvents } from './events.ts'
export type { BankHooks, BankPayment, BankResult, RateHooks } from './hooks.ts'
export type { Operator, OperatorAction, RefundPreview, TransactionReview } from './operator.ts'
export type { AnchorOptions } from './options.ts'
export type { Form, FormField, PagesOptions } from './pages/options.ts'
export type { PlatformAuth, PlatformOptions } from './platform/options.ts'
export type { OrganizationOptions } from './routes/sep1-options.ts'
export type { Instructions, Transaction, TransactionSummary } from './transactions/transaction.ts'
