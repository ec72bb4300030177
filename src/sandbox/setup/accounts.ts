// The sandbox's set-up calls, such as `createAccount` and `createToken`. They write ledger entries
// directly, without a transaction.

import { Keypair, StrKey, type xdr } from '@stellar/stellar-sdk/base'
import { baseUnits, invalid, parseAccount, parseHolder, wholeNumber } from '../checks.ts'
import { shiftReserves } from '../core/operations/sponsorship.ts'
import { hex } from '../crypto.ts'
import { type Account, newAccount, readAccount, writeAccount } from '../ledger/accounts.ts'
import { type ClassicAsset, isIssuer } from '../ledger/assets.ts'
import {
  readAssetBalance,
  readTokenBalance,
  writeAssetBalance,
  writeTokenBalance,
} from '../ledger/balances.ts'
import type { Draft } from '../ledger/draft.ts'
import { MAX_HOME_DOMAIN, MAX_INT64, MAX_INT128, MAX_SIGNERS } from '../ledger/settings.ts'
import {
  newTrustline,
  readTrustline,
  removeTrustline,
  type Trustline,
  writeTrustline,
} from '../ledger/trustlines.ts'
import { accountAddress, accountHex, accountId, type Holder } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import type { AccountOptions, Sandbox } from '../types.ts'
import { type Currency, currencies } from './currencies.ts'

type AccountCalls = Pick<
  Sandbox,
  'createAccount' | 'setBalance' | 'setTrustline' | 'setHomeDomain' | 'balance'
>

/** The set-up calls for accounts and what they hold. They skip reserves, and emit no events. */
export function accountCalls(network: Network): AccountCalls {
  const lookUp = currencies(network)
  return {
    createAccount(options = {}) {
      const { secret, xlm = '10000', usdc = '0' } = options
      if (secret !== undefined && !StrKey.isValidEd25519SecretSeed(secret)) {
        throw invalid('secret must be a Stellar secret key (S…)')
      }
      const keypair = secret ? Keypair.fromSecret(secret) : Keypair.random()
      const [id, address] = [accountId(keypair.rawPublicKey()), keypair.publicKey()]
      const dollars = lookUp('USDC')
      network.edit((draft) => {
        if (readAccount(draft, id)) throw invalid(`The account ${address} already exists`)
        const account = newAccount(id, baseUnits('xlm', xlm, 7, MAX_INT64), draft.sequence)
        writeAccount(draft, withSigners(account, options))
        if (usdc !== false) writeBalance(draft, accountAddress(id), dollars, 'usdc', usdc)
      })
      return { address, secret: keypair.secret() }
    },

    setBalance(address, currency, amount) {
      const [holder, token] = [parseHolder('address', address), lookUp(currency)]
      network.edit((draft) => writeBalance(draft, holder, token, 'amount', amount))
    },

    setTrustline(address, currency, options) {
      const [id, { asset }] = [parseAccount('address', address), lookUp(currency)]
      if (!asset?.issuer) throw invalid('currency must be an issued asset to have a trustline')
      if (options === null) return network.edit((draft) => closeTrustline(draft, id, asset))
      network.edit((draft) => {
        const line = openTrustline(draft, id, asset)
        const { limit, authorized = line.authorized } = options ?? {}
        if (typeof authorized !== 'boolean') throw invalid('authorized must be true or false')
        if (limit !== undefined) line.limit = baseUnits('limit', limit, 7, MAX_INT64)
        if (line.limit < line.balance) throw invalid('limit is below the balance of the trustline')
        writeTrustline(draft, { ...line, authorized })
      })
    },

    setHomeDomain(address, domain) {
      const id = parseAccount('address', address)
      if (typeof domain !== 'string' || domain.length > MAX_HOME_DOMAIN || /[^ -~]/.test(domain)) {
        throw invalid(`domain must be at most ${MAX_HOME_DOMAIN} printable ASCII characters`)
      }
      network.edit((draft) => writeAccount(draft, { ...existing(draft, id), homeDomain: domain }))
    },

    balance(address, currency = 'USDC') {
      const [holder, { contract, asset }] = [parseHolder('address', address), lookUp(currency)]
      const { state } = network
      if (!asset) return readTokenBalance(state, contract, holder)
      if (holder.type === 'scAddressTypeContract') {
        return readAssetBalance(state, contract, holder)?.amount ?? 0n
      }
      const id = holder.accountId
      return (
        (asset.issuer ? readTrustline(state, id, asset) : readAccount(state, id))?.balance ?? 0n
      )
    },
  }
}

function withSigners(account: Account, options: AccountOptions): Account {
  const { signers: wanted = [], masterWeight = 1, threshold = 0 } = options
  if (!Array.isArray(wanted) || wanted.length > MAX_SIGNERS) {
    throw invalid(`signers must be a list of at most ${MAX_SIGNERS}`)
  }
  const signers = wanted.map((signer) => ({
    key: parseAccount("A signer's address", signer?.address).ed25519.value,
    weight: wholeNumber("A signer's weight", signer.weight, 1, 255),
    sponsor: null,
  }))
  const keys = new Set([accountHex(account.id), ...signers.map(({ key }) => hex(key))])
  if (keys.size <= signers.length) {
    throw invalid('signers must differ from each other and from the account itself')
  }
  const needed = wholeNumber('threshold', threshold, 0, 255)
  return {
    ...account,
    signers,
    subEntries: signers.length,
    masterWeight: wholeNumber('masterWeight', masterWeight, 0, 255),
    thresholds: { low: needed, medium: needed, high: needed },
  }
}

function writeBalance(draft: Draft, holder: Holder, token: Currency, name: string, value: string) {
  const { contract, decimals, asset } = token
  const upTo = (max: bigint) => baseUnits(name, value, decimals, max)
  if (!asset) return writeTokenBalance(draft, contract, holder, upTo(MAX_INT128))
  if (holder.type === 'scAddressTypeContract') {
    const flags = readAssetBalance(draft, contract, holder) ?? { authorized: true, clawback: false }
    return writeAssetBalance(draft, contract, holder, { ...flags, amount: upTo(MAX_INT128) })
  }
  if (!asset.issuer) {
    return writeAccount(draft, { ...existing(draft, holder.accountId), balance: upTo(MAX_INT64) })
  }
  const line = openTrustline(draft, holder.accountId, asset)
  writeTrustline(draft, { ...line, balance: upTo(line.limit) })
}

/**
 * Returns the account's trustline. If there is none, it adds a subentry to the account and returns
 * a new one, which the caller must write.
 */
function openTrustline(draft: Draft, id: xdr.PublicKey, asset: ClassicAsset): Trustline {
  if (isIssuer(asset, accountAddress(id))) throw invalid('An issuer cannot hold its own asset')
  const line = readTrustline(draft, id, asset)
  if (line) return line
  const account = existing(draft, id)
  writeAccount(draft, { ...account, subEntries: account.subEntries + 1 })
  return newTrustline(id, asset)
}

function closeTrustline(draft: Draft, id: xdr.PublicKey, asset: ClassicAsset): void {
  const [account, line] = [existing(draft, id), readTrustline(draft, id, asset)]
  if (!line) return
  shiftReserves(draft, account, line.sponsor, -1)
  writeAccount(draft, { ...account, subEntries: account.subEntries - 1 })
  removeTrustline(draft, line)
}

function existing(draft: Draft, id: xdr.PublicKey): Account {
  const account = readAccount(draft, id)
  if (account) return account
  const address = StrKey.encodeEd25519PublicKey(id.ed25519.value)
  throw invalid(`The account ${address} does not exist; make it with createAccount`)
}
