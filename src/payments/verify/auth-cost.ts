import type { xdr } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { unverified } from '../../protocol/refusal.ts'
import { fewestSigners } from '../../stellar/accounts.ts'
import { isContract, ZERO_ACCOUNT } from '../../stellar/address.ts'
import { inXlm } from '../../stellar/amount.ts'
import { signaturesIn, signerOf, withSignatures } from '../../stellar/auth.ts'
import { resolveCurrency } from '../../stellar/currency.ts'
import type { Ledger } from '../../stellar/ledger.ts'
import { simulate } from '../../stellar/simulate.ts'
import { invoke, type Transfer, transferCall } from '../../stellar/transfer.ts'
import type { SponsorSettings } from '../options.ts'

// The payer's signature is the one thing of its own making that a sponsor pays to have checked.

/** The entry with only the signatures that the payer's account needs. */
export async function withoutSpareSignatures(
  { entries }: Ledger,
  entry: xdr.SorobanAuthorizationEntry,
  payer: string,
): Promise<xdr.SorobanAuthorizationEntry> {
  if (hasOneKey(entry, payer) || isContract(payer)) return entry
  const { account } = await entries.account(payer)
  const needed = account && fewestSigners(account, signaturesIn(entry), signerOf)
  // One that falls short is left for the simulation to refuse.
  return needed ? withSignatures(entry, needed) : entry
}

type Priced = { entry: xdr.SorobanAuthorizationEntry; transfer: Transfer; resourceFee: bigint }

/** Many signatures, or a contract's `__check_auth`, add no more to the fee than the sponsor allows. */
export async function checkAuthFee(
  ledger: Ledger,
  { key, maxAuthFee }: SponsorSettings,
  { entry, transfer, resourceFee }: Priced,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (hasOneKey(entry, transfer.from) || resourceFee <= maxAuthFee) return
  const added = resourceFee - (await feeWithoutAuth(ledger, transfer, key.address, signal))
  if (added <= maxAuthFee) return
  throw unverified(
    `Checking the payer's authorisation costs ${inXlm(added)}, and the server sponsors at most ${inXlm(maxAuthFee)} of that. Pay from a simpler account.`,
  )
}

const hasOneKey = (entry: xdr.SorobanAuthorizationEntry, payer: string) =>
  !isContract(payer) && signaturesIn(entry).length <= 1

/**
 * What the transfer itself costs, rent on the balances included. A recording runs none of the
 * payer's code, but it prices a stand-in signature, and rent on a nonce for the longest time there
 * is. An empty transfer, recorded with an auth entry and without, shows how much to take off.
 */
async function feeWithoutAuth(
  { rpc, network }: Ledger,
  transfer: Transfer,
  sponsor: string,
  signal: AbortSignal | undefined,
): Promise<bigint> {
  async function record(what: Transfer, source: string) {
    const operation = invoke(transferCall(what))
    const recorded = await simulate(rpc, operation, { source, signal, authMode: 'record' })
    if (recorded.ok) return recorded.sorobanData.resourceFee
    const message = `The sponsor cannot price a transfer from ${what.from}: ${recorded.error}.`
    throw new UnavailableError('sponsor-unavailable', message)
  }
  const token = resolveCurrency('XLM', network).id
  const empty = { token, from: sponsor, to: sponsor, amount: 0n }
  const [whole, withEntry, withoutEntry] = await Promise.all([
    record(transfer, ZERO_ACCOUNT),
    record(empty, ZERO_ACCOUNT),
    record(empty, sponsor),
  ])
  return whole - (withEntry - withoutEntry)
}
