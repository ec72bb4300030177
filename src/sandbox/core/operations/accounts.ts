import { xdr } from '@stellar/stellar-sdk/base'
import {
  AUTH_IMMUTABLE,
  addLumens,
  firstSequence,
  newAccount,
  readAccount,
  spendable,
  writeAccount,
} from '../../ledger/accounts.ts'
import { describeAsset } from '../../ledger/assets.ts'
import { assetEvent } from '../../ledger/events.ts'
import { accountKey } from '../../ledger/keys.ts'
import { MAX_INT64 } from '../../ledger/settings.ts'
import { accountAddress, baseAccount, sameAccount } from '../../ledger/values.ts'
import { type Context, failed, type Rules, succeeded } from './operation.ts'
import { muxedIdOf } from './payment.ts'
import { holdReserves, isSponsoring, shiftReserves } from './sponsorship.ts'

export function createAccount({ destination, startingBalance }: xdr.CreateAccountOp): Rules {
  const result = (code: 'Success' | 'Malformed' | 'Underfunded' | 'LowReserve' | 'AlreadyExist') =>
    xdr.OperationResultTr.createAccount(xdr.CreateAccountResult[`createAccount${code}`]())
  return {
    threshold: 'medium',
    valid: succeeded(result('Success')).result,
    check: (source) =>
      startingBalance < 0n || sameAccount(source, destination)
        ? failed(result('Malformed'))
        : undefined,
    apply(context) {
      const { draft, source } = context
      if (readAccount(draft, destination)) return failed(result('AlreadyExist'))
      const account = newAccount(destination, startingBalance, draft.sequence)
      const held = holdReserves(context, account, 2)
      if (!held) return failed(result('LowReserve'))
      // The source is read again, since it may be the sponsor that has just taken on two reserves.
      const funder = readAccount(draft, source.id) ?? source
      if (spendable(funder) < startingBalance) return failed(result('Underfunded'))
      addLumens(draft, source.id, -startingBalance)
      writeAccount(draft, { ...account, ...held })
      const to = xdr.MuxedAccount.keyTypeEd25519(destination.ed25519)
      return succeeded(result('Success'), lumensEvent(context, to, startingBalance))
    },
  }
}

type MergeFailure =
  | 'Malformed'
  | 'NoAccount'
  | 'ImmutableSet'
  | 'HasSubEntries'
  | 'SeqnumTooFar'
  | 'DestFull'
  | 'IsSponsor'

export function accountMerge(destination: xdr.MuxedAccount): Rules {
  const recipientId = baseAccount(destination)
  const merged = (balance: bigint) =>
    xdr.OperationResultTr.accountMerge(xdr.AccountMergeResult.accountMergeSuccess(balance))
  const fail = (code: MergeFailure) =>
    failed(xdr.OperationResultTr.accountMerge(xdr.AccountMergeResult[`accountMerge${code}`]()))
  return {
    threshold: 'high',
    valid: succeeded(merged(0n)).result,
    check: (source) => (sameAccount(source, recipientId) ? fail('Malformed') : undefined),
    apply(context) {
      const { draft, source, sponsors } = context
      const recipient = readAccount(draft, recipientId)
      if (!recipient) return fail('NoAccount')
      if (source.flags & AUTH_IMMUTABLE) return fail('ImmutableSet')
      if (source.subEntries > source.signers.length) return fail('HasSubEntries')
      if (source.sequence >= firstSequence(draft.sequence)) return fail('SeqnumTooFar')
      if (source.sponsoring > 0 || isSponsoring(sponsors, source.id)) return fail('IsSponsor')
      if (recipient.balance + source.balance > MAX_INT64) return fail('DestFull')
      for (const signer of source.signers) shiftReserves(draft, source, signer.sponsor, -1)
      shiftReserves(draft, source, source.sponsor, -2)
      addLumens(draft, recipientId, source.balance)
      draft.set(accountKey(source.id), undefined)
      return succeeded(merged(source.balance), lumensEvent(context, destination, source.balance))
    },
  }
}

export function bumpSequence({ bumpTo }: xdr.BumpSequenceOp): Rules {
  const result = (code: 'Success' | 'BadSeq') =>
    xdr.OperationResultTr.bumpSequence(xdr.BumpSequenceResult[`bumpSequence${code}`]())
  return {
    threshold: 'low',
    valid: succeeded(result('Success')).result,
    check: () => (bumpTo < 0n ? failed(result('BadSeq')) : undefined),
    apply({ draft, source }) {
      if (bumpTo > source.sequence) writeAccount(draft, { ...source, sequence: bumpTo })
      return succeeded(result('Success'))
    },
  }
}

const lumensEvent = ({ source, tx, networkId }: Context, to: xdr.MuxedAccount, amount: bigint) =>
  assetEvent(describeAsset(xdr.Asset.assetTypeNative(), networkId), {
    from: accountAddress(source.id),
    to: accountAddress(baseAccount(to)),
    amount,
    muxedId: muxedIdOf(to, tx.memo),
  })
