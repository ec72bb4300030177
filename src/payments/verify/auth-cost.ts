import type { xdr } from '@stellar/stellar-sdk/base'
import { unverified } from '../../protocol/refusal.ts'
import { fewestSigners } from '../../stellar/accounts/accounts.ts'
import { isContract, toScVal, ZERO_ACCOUNT } from '../../stellar/address.ts'
import { inXlm } from '../../stellar/amount.ts'
import { simulate } from '../../stellar/rpc/simulate.ts'
import { contractCall, invoke, type Transfer, transferCall } from '../../stellar/tokens/transfer.ts'
import {
  signaturesIn,
  signerOf,
  sourceAuth,
  withSignatures,
} from '../../stellar/transactions/auth.ts'
import type { Context } from '../context.ts'
import type { SponsorSettings } from '../options.ts'

// The payer's signature is the one thing of its own making that a sponsor pays to have checked.

/** The entry with only the signatures that the payer's account needs. */
export async function withoutSpareSignatures(
  { ledger }: Context,
  entry: xdr.SorobanAuthorizationEntry,
  payer: string,
): Promise<xdr.SorobanAuthorizationEntry> {
  if (hasOneKey(entry, payer) || isContract(payer)) return entry
  const { account } = await ledger.entries.account(payer)
  const needed = account && fewestSigners(account, signaturesIn(entry), signerOf)
  // One that falls short is left for the simulation to refuse.
  return needed ? withSignatures(entry, needed) : entry
}

type Priced = { entry: xdr.SorobanAuthorizationEntry; transfer: Transfer; resourceFee: bigint }

/** Many signatures, or a contract's `__check_auth`, add no more to the fee than the sponsor allows. */
export async function checkAuthFee(
  context: Context,
  { key, maxAuthFee }: SponsorSettings,
  { entry, transfer, resourceFee }: Priced,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (hasOneKey(entry, transfer.from) || resourceFee <= maxAuthFee) return
  const added = resourceFee - (await feeWithoutAuth(context, transfer, key.address, signal))
  if (added <= maxAuthFee) return
  throw unverified(
    `Checking the payer's authorisation costs ${inXlm(added)}, and the server sponsors at most ${inXlm(maxAuthFee)} of that. Pay from a simpler account, or restore this one if it is archived.`,
  )
}

const hasOneKey = (entry: xdr.SorobanAuthorizationEntry, payer: string) =>
  !isContract(payer) && signaturesIn(entry).length <= 1

/**
 * What the transfer costs with nothing to check, rent on the two balances included. No call here
 * loads the payer's contract, whose size and state are the payer's choice. One that fails counts
 * for nothing.
 */
async function feeWithoutAuth(
  { ledger, token }: Context,
  transfer: Transfer,
  sponsor: string,
  signal: AbortSignal | undefined,
): Promise<bigint> {
  async function quote(operation: xdr.Operation, source?: string) {
    const simulation = await simulate(ledger.rpc, operation, { source, signal })
    return simulation.ok ? simulation.sorobanData.resourceFee : 0n
  }
  // A simulation takes the source's signature as given.
  function quoteAsSource(made: Transfer) {
    const call = transferCall(made)
    return quote(invoke(call, [sourceAuth(call)]), made.from)
  }
  if (!isContract(transfer.from)) return quoteAsSource(transfer)

  // A contract cannot be a source. So the debit is priced as a read of its balance, and the credit
  // by what it adds to an empty transfer from an account that needs no trustline.
  const standIn = (await token.issuer()) ?? (sponsor === transfer.to ? ZERO_ACCOUNT : sponsor)
  const empty = { ...transfer, from: standIn, amount: 0n }
  const [debit, toRecipient, toItself] = await Promise.all([
    quote(invoke(contractCall(token.id, 'balance', [toScVal(transfer.from)]))),
    quoteAsSource(empty),
    quoteAsSource({ ...empty, to: standIn }),
  ])
  return debit + (toItself > 0n && toRecipient > toItself ? toRecipient - toItself : 0n)
}
