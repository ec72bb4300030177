import { xdr } from '@stellar/stellar-sdk/base'
import { type Draft, type Entries, sponsorOf } from './draft.ts'
import { accountKey } from './keys.ts'
import { BASE_RESERVE } from './settings.ts'

export const AUTH_REQUIRED = 1
export const AUTH_REVOCABLE = 2
export const AUTH_IMMUTABLE = 4
export const AUTH_CLAWBACK = 8

export type Signer = { key: Uint8Array; weight: number; sponsor: xdr.PublicKey | null }
export type Threshold = 'low' | 'medium' | 'high'

/** A decoded account entry. Changes to it take effect when it is passed to `writeAccount`. */
export type Account = {
  id: xdr.PublicKey
  balance: bigint
  sequence: bigint
  subEntries: number
  flags: number
  homeDomain: xdr.AccountEntry['homeDomain'] | string
  inflationDest: xdr.PublicKey | null
  masterWeight: number
  thresholds: Record<Threshold, number>
  signers: Signer[]
  /** Who holds the account's own two reserves. */
  sponsor: xdr.PublicKey | null
  /** Reserves that others hold for this account, and that it holds for others. */
  sponsored: number
  sponsoring: number
}

export const firstSequence = (ledger: number) => BigInt(ledger) << 32n

export const newAccount = (id: xdr.PublicKey, balance: bigint, ledger: number): Account => ({
  id,
  balance,
  sequence: firstSequence(ledger),
  subEntries: 0,
  flags: 0,
  homeDomain: '',
  inflationDest: null,
  masterWeight: 1,
  thresholds: { low: 0, medium: 0, high: 0 },
  signers: [],
  sponsor: null,
  sponsored: 0,
  sponsoring: 0,
})

export const minimumBalance = ({ subEntries, sponsoring, sponsored }: Account) =>
  BigInt(2 + subEntries + sponsoring - sponsored) * BASE_RESERVE

export const spendable = (account: Account) => account.balance - minimumBalance(account)

/** The keys that may sign for an account, with the master key unless it is disabled. */
export function signingKeys({ id, masterWeight, signers }: Account): Omit<Signer, 'sponsor'>[] {
  return masterWeight > 0 ? [{ key: id.ed25519.value, weight: masterWeight }, ...signers] : signers
}

export function readAccount(entries: Entries, id: xdr.PublicKey): Account | undefined {
  const entry = entries.get(accountKey(id))?.entry
  if (entry?.data.type !== 'account') return undefined
  const { ext, ...account } = entry.data.account
  const sponsorship = sponsorshipIn(ext)
  const [masterWeight = 0, low = 0, medium = 0, high = 0] = account.thresholds.value
  return {
    id,
    balance: account.balance,
    sequence: account.seqNum,
    subEntries: account.numSubEntries,
    flags: account.flags,
    homeDomain: account.homeDomain,
    inflationDest: account.inflationDest,
    masterWeight,
    thresholds: { low, medium, high },
    signers: account.signers.flatMap(({ key, weight }, index) => {
      const sponsor = sponsorship?.signerSponsoringIDs[index] ?? null
      return key.type === 'signerKeyTypeEd25519' ? { key: key.ed25519.value, weight, sponsor } : []
    }),
    sponsor: sponsorOf(entry),
    sponsored: sponsorship?.numSponsored ?? 0,
    sponsoring: sponsorship?.numSponsoring ?? 0,
  }
}

/**
 * Stores an account without liabilities or a record of its last use. The entry is therefore up to
 * 52 bytes smaller than on a network, and 4 more for each signer.
 */
export function writeAccount(draft: Draft, account: Account): void {
  const { low, medium, high } = account.thresholds
  const signers = account.signers.toSorted((a, b) => Buffer.compare(a.key, b.key))
  const entry = new xdr.AccountEntry({
    accountId: account.id,
    balance: account.balance,
    seqNum: account.sequence,
    numSubEntries: account.subEntries,
    inflationDest: account.inflationDest,
    flags: account.flags,
    homeDomain: account.homeDomain,
    thresholds: new xdr.Thresholds(Uint8Array.of(account.masterWeight, low, medium, high)),
    signers: signers.map(
      ({ key, weight }) => new xdr.Signer({ key: xdr.SignerKey.signerKeyTypeEd25519(key), weight }),
    ),
    ext: extension({ ...account, signers }),
  })
  draft.put(accountKey(account.id), xdr.LedgerEntryData.account(entry), {
    sponsor: account.sponsor,
  })
}

/** Edits an account if it exists. */
export function updateAccount(draft: Draft, id: xdr.PublicKey, edit: (account: Account) => void) {
  const account = readAccount(draft, id)
  if (!account) return
  edit(account)
  writeAccount(draft, account)
}

export const addLumens = (draft: Draft, id: xdr.PublicKey, amount: bigint) =>
  updateAccount(draft, id, (account) => {
    account.balance += amount
  })

function extension({ sponsored, sponsoring, signers }: Account): xdr.AccountEntryExt {
  if (sponsored === 0 && sponsoring === 0) return xdr.AccountEntryExt.v0()
  const sponsorship = new xdr.AccountEntryExtensionV2({
    numSponsored: sponsored,
    numSponsoring: sponsoring,
    signerSponsoringIDs: signers.map(({ sponsor }) => sponsor),
    ext: xdr.AccountEntryExtensionV2Ext.v0(),
  })
  return extended(sponsorship)
}

/** The account's extension at its largest, with zeros for whatever it does not have yet. */
export function fullExtension({ ext, signers }: xdr.AccountEntry): xdr.AccountEntryExt {
  const lastUse = new xdr.AccountEntryExtensionV3({
    ext: xdr.ExtensionPoint.v0(),
    seqLedger: 0,
    seqTime: 0n,
  })
  return extended(
    new xdr.AccountEntryExtensionV2({
      numSponsored: 0,
      numSponsoring: 0,
      signerSponsoringIDs: signers.map(() => null),
      ...sponsorshipIn(ext),
      ext: xdr.AccountEntryExtensionV2Ext.v3(lastUse),
    }),
  )
}

const sponsorshipIn = (ext: xdr.AccountEntryExt) =>
  ext.type === 'v1' && ext.v1.ext.type === 'v2' ? ext.v1.ext.v2 : undefined

const extended = (sponsorship: xdr.AccountEntryExtensionV2) =>
  xdr.AccountEntryExt.v1(
    new xdr.AccountEntryExtensionV1({
      liabilities: new xdr.Liabilities({ buying: 0n, selling: 0n }),
      ext: xdr.AccountEntryExtensionV1Ext.v2(sponsorship),
    }),
  )
