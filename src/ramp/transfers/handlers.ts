import type { Field } from '../../sep/sep12.ts'
import type { FieldValues } from '../anchors/requests.ts'
import type { Transfer } from './transfer.ts'

/** What an anchor wants to know. `party` is `user`, except in a remittance. */
export type KycRequest = {
  anchor: string
  party: 'user' | 'sender' | 'receiver'
  fields: Record<string, Field>
  message: string | undefined
}

/**
 * Answers by SEP-9 field name, or a function that gives them. Only what is asked for is sent, except
 * that an object's SEP-9 texts are sent to fill in a SEP-24 page.
 */
export type Kyc = FieldValues | ((request: KycRequest) => FieldValues | Promise<FieldValues>)

export type TransferProgress = { transfer: Transfer } & (
  | {
      type: /** The transfer has its first amounts and fee. */
        | 'priced'
        /** The anchor has made its transaction. */
        | 'opened'
        /** The anchor is reviewing the customer. */
        | 'kyc-review'
        | 'trustline'
        /** The user should now send money to the anchor's bank. */
        | 'instructions'
        | 'paying'
        | 'paid'
        | 'claiming'
        /** The anchor's status has changed. */
        | 'status'
        | 'completed'
    }
  /** The user should fill in the anchor's page. Without `inPopup` or `openPage`, show the link. */
  | { type: 'page'; url: string; inPopup: boolean }
)

/** How a transfer reaches its user. A resumed transfer needs these again. */
export type Handlers = {
  kyc?: Kyc | undefined
  /** Shows the anchor's SEP-24 page. @default a popup in a browser */
  openPage?: ((url: string) => unknown) | undefined
  /**
   * Asked before a top-up is opened, and again if by SEP-6 it then costs more. Asked with the
   * anchor's final figures before a cash-out or a remittance is paid. Only `true` goes on.
   */
  approve?: ((transfer: Transfer) => boolean | Promise<boolean>) | undefined
  onProgress?: ((event: TransferProgress) => void) | undefined
  /** How long to wait for the anchor, before the transfer is left to be resumed. @default 1 hour */
  waitMs?: number | undefined
  signal?: AbortSignal | undefined
}
