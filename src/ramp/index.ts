export type { AnchorClient } from './anchors/client.ts'
export { AnchorCallError } from './anchors/errors.ts'
export type { AnchorInfo } from './anchors/info.ts'
export type { RampOptions } from './options.ts'
export { createRamp, type Ramp } from './ramp.ts'
export type { Kyc, KycRequest, TransferProgress } from './transfers/handlers.ts'
export type {
  CashOutOptions,
  ResumeOptions,
  SendOptions,
  TopUpOptions,
} from './transfers/options.ts'
export { type Transfer, type TransferCode, TransferError } from './transfers/transfer.ts'
