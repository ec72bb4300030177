import type { xdr } from '@stellar/stellar-sdk/base'
import { verificationFailed } from '../../protocol/refusal.ts'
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

// Limits what a sponsor pays to have a payer's signatures checked. They are the only part of a
// sponsored transaction whose cost the payer controls.

/** Copies an auth entry with only as many signatures as the payer's account needs. */
export async function withoutSpareSignatures(
  { ledger }: Context,
  entry: xdr.SorobanAuthorizationEntry,
  payer: string,
): Promise<xdr.SorobanAuthorizationEntry> {
  if (hasOneKey(entry, payer) || isContract(payer)) return entry
  const { account } = await ledger.entries.account(payer)
  const needed = account && fewestSigners(account, signaturesIn(entry), signerOf)
  // An entry with too few signatures is returned unchanged, and the simulation refuses it.
  return needed ? withSignatures(entry, needed) : entry
}

type Priced = { transfer: Transfer; resourceFee: bigint }

/** Throws if checking many signatures, or a contract's `__check_auth`, costs over `maxAuthFee`. */
export async function checkAuthFee(
  context: Context,
  { key, maxAuthFee }: SponsorSettings,
  { transfer, resourceFee }: Priced,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (resourceFee <= maxAuthFee) return
  const added = resourceFee - (await feeWithoutAuth(context, transfer, key.address, signal))
  if (added <= maxAuthFee) return
  throw verificationFailed(
    `Checking the payer's authorisation costs ${inXlm(added)}, and the server sponsors at most ${inXlm(maxAuthFee)} of that. Pay from a simpler account, or restore this one if it is archived.`,
  )
}

/** Whether the payer is an account that signed with one key, which costs the least to check. */
export const hasOneKey = (entry: xdr.SorobanAuthorizationEntry, payer: string) =>
  !isContract(payer) && signaturesIn(entry).length <= 1

/**
 * Estimates the transfer's resource fee without any authorisation check, but with rent on the two
 * balances. No simulation here loads the payer's contract, whose size and state the payer controls.
 * A simulation that fails counts as zero. So if a token refuses a transfer of nothing, a contract
 * payer's credit to the recipient counts towards `maxAuthFee`. The estimate takes up to three
 * simulations, so it is made only when the whole resource fee is over that limit.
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
  // A simulation assumes that the source has signed, so this quote includes no signature check.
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
