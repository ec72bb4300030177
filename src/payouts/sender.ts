import type { xdr } from '@stellar/stellar-sdk/base'
import type { Key } from '../stellar/keys.ts'
import type { Ledger } from '../stellar/ledger.ts'

/** Signs for an account whose keys are outside this process. `custodySigner` makes one. */
export type ExternalSigner = {
  address: string
  /** The longest that `signaturesFor` takes. */
  maxWaitMs: number
  /** Gives just enough signatures for the account to pay, or rejects. */
  signaturesFor(
    tx: xdr.Transaction,
    account: xdr.AccountEntry,
    ledger: Pick<Ledger, 'network' | 'clock'>,
  ): Promise<xdr.DecoratedSignature[]>
}

export type PayoutSigner = Key | ExternalSigner

/** The account that payouts come from, and how it sends them. */
export type Sender = {
  key: PayoutSigner
  /** The words for the account and its payees in error messages. */
  roles: { sender: string; receiver: string }
  /**
   * Sends even a lone payout to an account as a classic payment, since wallets and exchanges that
   * read Horizon see nothing else. Without channels, the account should not also pay the fees of
   * contract calls: the network defers its classic transactions while one of those is queued.
   */
  classic?: boolean | undefined
  /**
   * Pays the fees, by fee bump. Each of its channels that is on the ledger sends one batch a
   * ledger. If there is none, batches go one at a time from the sender's own account.
   */
  sponsor?: { key: Key; channels: Key[] } | undefined
}
