import { Contract, StrKey, type xdr } from '@stellar/stellar-sdk/base'
import {
  failed,
  fund,
  LOW_SPONSOR_STROOPS,
  MAX_FEE_STROOPS,
  ok,
  type Result,
  skipped,
  warning,
} from '../../checks.ts'
import { decimalOf, unitsOf } from '../../sep/common/amounts.ts'
import { signersOf, spendableXlm, weightNeeded } from '../../stellar/accounts/accounts.ts'
import { channelKeys } from '../../stellar/accounts/channel-keys.ts'
import { inXlm } from '../../stellar/amount.ts'
import { Key } from '../../stellar/keys.ts'
import { Token } from '../../stellar/tokens/token.ts'
import type { AnchoredAsset } from '../assets.ts'
import type { Parts } from '../parts.ts'

const NO_SPONSOR = skipped('`sponsor` is not set.')

const weightOf = (account: xdr.AccountEntry, address: string) =>
  signersOf(account).find(({ publicKey }) => StrKey.encodeEd25519PublicKey(publicKey) === address)
    ?.weight ?? 0

const signsAlone = (account: xdr.AccountEntry, address: string) =>
  weightOf(account, address) >= weightNeeded(account, 'medium')

export const distribution = (parts: Parts): Promise<Result[]> =>
  Promise.all(parts.settings.assets.map((asset) => distributionOf(parts, asset)))

async function distributionOf({ ledger, settings }: Parts, of: AnchoredAsset): Promise<Result> {
  const { account: address, asset, signer, deposit } = of
  const { code } = asset
  const { account } = await ledger.entries.account(address)
  if (!account) return failed(`${address} has no account.`, fund(ledger, address))
  const token = new Token({ id: of.contractId, asset }, ledger)
  const { obstacle, spendable, room } = await token.holding(address)
  if (obstacle === 'no-trustline') {
    const fix = `Add the asset ${code}:${asset.issuer} in its wallet.`
    return failed(`${address} has no trustline for ${code}.`, fix)
  }
  if (obstacle) return failed(`${address} may not hold ${code}.`, 'Ask the issuer to authorise it.')
  if (room === 0n && (of.withdrawal || of.receive)) {
    const fix = "Raise the trustline's limit, or move money out."
    return failed(`${address} has a full trustline for ${code}.`, fix)
  }
  if (signer instanceof Key && !signsAlone(account, signer.address)) {
    return failed(
      `The key of ${address} cannot sign its payments alone.`,
      "Give `distribution` as { address, sign }, with signatures that meet the account's medium threshold.",
    )
  }

  // An issuer has no `spendable`, since it can send any amount.
  const holds = spendable === undefined ? `issues ${code}` : `holds ${decimalOf(spendable)} ${code}`
  if (!signer) return ok(`${address} ${holds}, and is only watched.`)
  const xlm = spendableXlm(account)
  const found = `${address} ${holds}, and can spend ${inXlm(xlm)}.`
  const fee = settings.sponsor ? 0n : MAX_FEE_STROOPS
  if (xlm < fee) return failed(found, `Send it XLM for the fees of payouts, or set \`sponsor\`.`)
  if (!deposit) return ok(found)
  if (spendable === 0n) return failed(found, `Send it ${code} to pay deposits from.`)
  if (spendable !== undefined && deposit.max && spendable < unitsOf(deposit.max)) {
    return warning(found, `Send it ${code}, since one deposit may be for ${deposit.max}.`)
  }
  if (deposit.createAccount && xlm < fee + unitsOf(deposit.createAccount)) {
    return warning(found, `Send it XLM, since each new account takes ${deposit.createAccount}.`)
  }
  return ok(found)
}

export async function sponsor({ ledger, settings }: Parts): Promise<Result> {
  if (!settings.sponsor) return NO_SPONSOR
  const { address } = settings.sponsor.key
  const { account } = await ledger.entries.account(address)
  if (!account) return failed(`${address} has no account.`, fund(ledger, address))
  const spendable = spendableXlm(account)
  const found = `${address} can spend ${inXlm(spendable)}.`
  if (spendable >= LOW_SPONSOR_STROOPS) return ok(found)
  return (spendable < MAX_FEE_STROOPS ? failed : warning)(found, `Send XLM to ${address}.`)
}

export async function channels({ ledger, settings: { sponsor } }: Parts): Promise<Result> {
  if (!sponsor) return NO_SPONSOR
  const count = sponsor.channels
  if (count === 0) return skipped('`sponsor.channels` is not set.')
  const found = await Promise.all(
    channelKeys(sponsor.key, count).map(({ address }) => ledger.entries.account(address)),
  )
  const missing = found.filter(({ account }) => !account).length
  if (missing === 0) return ok(`All ${count} exist.`)
  return failed(
    `${missing} of ${count} do not exist.`,
    `Set SPONSOR_SECRET, and run \`tollgate channels create --count ${count}\`.`,
  )
}

/** The signing key signs what strangers ask for, so it must not be able to move money. */
export async function signingKey({ ledger, settings }: Parts): Promise<Result> {
  const { key, assets, sponsor } = settings
  const withMoney = new Set([
    ...assets.flatMap(({ account, asset }) => [account, asset.issuer ?? []].flat()),
    ...(sponsor ? [sponsor.key.address] : []),
  ])
  for (const address of withMoney) {
    const { account } = await ledger.entries.account(address)
    if (address !== key.address && !(account && weightOf(account, key.address) > 0)) continue
    return failed(
      `The signing key can sign for ${address}, which moves money.`,
      'Make another `signingKey` with `tollgate keygen`. If `encryptionKey` is not set, set it to the old key.',
    )
  }
  return ok(`The signing key ${key.address} signs for no distribution account, issuer or sponsor.`)
}

export async function contractSignIn({ ledger, settings }: Parts): Promise<Result> {
  const { contractId } = settings.signIn
  if (!contractId) return skipped('`signIn.contractId` is not set.')
  const key = new Contract(contractId).getFootprint().toXdr('base64')
  if (!(await ledger.entries.read([key])).data(key)) {
    return failed(
      `There is no contract ${contractId}.`,
      "Deploy SEP-45's `web_auth_verify` contract on this network, and give its id as `signIn.contractId`.",
    )
  }
  const { address } = settings.key
  const { account } = await ledger.entries.account(address)
  return account
    ? ok("The contract and the signing key's account exist.")
    : failed(`The signing key ${address} has no account.`, fund(ledger, address))
}
