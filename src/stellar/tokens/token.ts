// This folder handles SEP-41 tokens: their names and balances, building a transfer, reading
// transfers from events, and explaining why a transfer fails.

import { type Asset, xdr } from '@stellar/stellar-sdk/base'
import { UnavailableError } from '../../errors.ts'
import { LruMap } from '../../traffic/lru-map.ts'
import { spendableXlm } from '../accounts/accounts.ts'
import { baseOf, isContract, toScVal } from '../address.ts'
import { accountKey, type Entries, trustlineKey } from '../rpc/entries.ts'
import type { Rpc } from '../rpc/rpc.ts'
import { simulate } from '../rpc/simulate.ts'
import { ASSET_DECIMALS, assetNamed, type Currency, resolveCurrency } from './currency.ts'
import { contractCall, i128In, invoke } from './transfer.ts'

export const MAX_DECIMALS = 38
const AUTHORIZED_FLAG = 1

/**
 * What an address can send and receive of a token, as of a ledger. A limit is absent if unknown.
 */
export type Holding = {
  ledger: number
  obstacle?: 'no-account' | 'no-trustline' | 'deauthorised'
  spendable?: bigint
  /** How much more it can receive. */
  room?: bigint
}

/** A SEP-41 token, and what the ledger says about it. */
export class Token {
  readonly id: string
  readonly #rpc: Rpc
  readonly #entries: Entries
  #decimals: number | undefined
  /** `null` once we know that the token wraps no classic asset. */
  #asset: Asset | null | undefined

  constructor(currency: Currency, ledger: { rpc: Rpc; entries: Entries }, decimals?: number) {
    this.id = currency.id
    this.#asset = currency.asset
    this.#decimals = currency.asset ? ASSET_DECIMALS : decimals
    this.#rpc = ledger.rpc
    this.#entries = ledger.entries
  }

  /** The decimals, if they are known without asking the contract. */
  get knownDecimals(): number | undefined {
    return this.#decimals
  }

  set knownDecimals(decimals: number) {
    this.#decimals = decimals
  }

  /** The classic asset that the token wraps, if that is known without asking the contract. */
  get knownAsset(): Asset | undefined {
    return this.#asset ?? undefined
  }

  async decimals(): Promise<number> {
    if (this.#decimals !== undefined) return this.#decimals
    const { value } = await this.#read('decimals')
    if (value?.type !== 'scvU32' || value.u32 > MAX_DECIMALS) {
      throw new UnavailableError(
        'token-unavailable',
        `The contract ${this.id} does not tell its decimals. Check that it is a token on ${this.#rpc.network.id}, or set \`decimals\`.`,
      )
    }
    this.#decimals = value.u32
    return value.u32
  }

  /** The classic asset that the token wraps, if the token is a Stellar Asset Contract. */
  async asset(): Promise<Asset | undefined> {
    return (await this.#findAsset()) ?? undefined
  }

  /** The asset's issuer. Gives `undefined` for XLM, and for a token that wraps no classic asset. */
  async issuer(): Promise<string | undefined> {
    return (await this.#findAsset())?.issuer
  }

  async holding(address: string): Promise<Holding> {
    const holder = baseOf(address)
    const asset = await this.#findAsset()
    if (!asset || isContract(holder)) return this.#contractHolding(holder, Boolean(asset))
    if (asset.issuer === holder) return { ledger: this.#rpc.latestLedger }

    const key = asset.isNative() ? accountKey(holder) : trustlineKey(holder, asset)
    const snapshot = await this.#entries.read([key])
    const { ledger } = snapshot
    const entry = snapshot.data(key)
    if (entry?.type === 'account') return { ledger, spendable: spendableXlm(entry.account) }
    if (entry?.type !== 'trustline') {
      return { ledger, obstacle: asset.isNative() ? 'no-account' : 'no-trustline' }
    }
    const { balance, limit, flags, ext } = entry.trustLine
    if (!(flags & AUTHORIZED_FLAG)) return { ledger, obstacle: 'deauthorised' }
    const { buying = 0n, selling = 0n } = ext.type === 'v1' ? ext.v1.liabilities : {}
    return { ledger, spendable: balance - selling, room: limit - balance - buying }
  }

  async #contractHolding(holder: string, canBeDeauthorised: boolean): Promise<Holding> {
    const [{ ledger, value }, authorised] = await Promise.all([
      this.#read('balance', toScVal(holder)),
      canBeDeauthorised ? this.#read('authorized', toScVal(holder)) : undefined,
    ])
    if (authorised?.value?.value === false) return { ledger, obstacle: 'deauthorised' }
    const spendable = i128In(value)
    return spendable === undefined ? { ledger } : { ledger, spendable }
  }

  /**
   * Reads the contract's name as an asset. Any contract can claim a name, so the asset counts only
   * if its contract id is this token's.
   */
  async #findAsset(): Promise<Asset | null> {
    if (this.#asset === undefined) {
      const { value } = await this.#read('name')
      const asset = value?.type === 'scvString' ? assetNamed(value.value) : undefined
      this.#asset = asset?.contractId(this.#rpc.network.passphrase) === this.id ? asset : null
    }
    return this.#asset
  }

  async #read(name: string, ...args: xdr.ScVal[]) {
    const simulation = await simulate(this.#rpc, invoke(contractCall(this.id, name, args)))
    const returned = simulation.ok ? simulation.returned : undefined
    const value = returned ? xdr.ScVal.fromXdr(returned, 'base64') : undefined
    return { ledger: simulation.ledger, value }
  }
}

/** A price function can name any number of currencies, so only this many names are remembered. */
const MAX_TOKEN_NAMES = 1000

/** A cache of tokens by name: the gate's default token, and those that its prices have named. */
export class Tokens {
  readonly #own: Token
  readonly #ledger: { rpc: Rpc; entries: Entries }
  readonly #recent = new LruMap<Token>(MAX_TOKEN_NAMES)

  constructor(own: Token, ledger: { rpc: Rpc; entries: Entries }) {
    this.#own = own
    this.#ledger = ledger
  }

  /** Takes any name that `resolveCurrency` reads. */
  get(name: string): Token {
    if (name === this.#own.id) return this.#own
    const token = this.#recent.get(name) ?? this.#resolve(name)
    this.#recent.set(name, token)
    this.#recent.set(token.id, token)
    return token
  }

  #resolve(name: string): Token {
    const currency = resolveCurrency(name, this.#ledger.rpc.network)
    return currency.id === this.#own.id ? this.#own : new Token(currency, this.#ledger)
  }
}
