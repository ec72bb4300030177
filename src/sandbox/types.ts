import type { Clock } from '../traffic/clock.ts'

export type SandboxOptions = {
  /** The port on 127.0.0.1. @default 0, which picks a free one */
  port?: number | undefined
  /** Time between ledgers, or `'manual'` to close them only by `closeLedger`. @default 1000 */
  ledgerMs?: number | 'manual' | undefined
  /** Gives close times, and times the ledgers and faults. @default the system's clock */
  clock?: Clock | undefined
  /** How many ledgers `getTransaction` and `getEvents` can see. @default 120960 */
  historyLedgers?: number | undefined
  /** The network passphrase, which determines assets' contract ids. @default the testnet's */
  passphrase?: string | undefined
}

export type AccountOptions = {
  /** @default a random key */
  secret?: string | undefined
  /** @default '10000' */
  xlm?: string | undefined
  /** The USDC balance, or `false` for no trustline. @default '0' */
  usdc?: string | false | undefined
  /** Up to 20 keys besides the master key. @default [] */
  signers?: { address: string; weight: number }[] | undefined
  /** @default 1 */
  masterWeight?: number | undefined
  /** The low, medium and high threshold alike. @default 0 */
  threshold?: number | undefined
}

export type TrustlineOptions = {
  /** @default unchanged, or the largest possible on a new trustline */
  limit?: string | undefined
  /** @default unchanged, or true on a new trustline */
  authorized?: boolean | undefined
}

/** The amount is in base units, and `to` is the base account of a muxed destination. */
export type TokenTransfer = { from: string; to: string; amount: bigint }

export type TokenEvent = TokenTransfer & {
  /** The first topic, such as `'transfer'`. */
  name: string
  /** The contract that the event comes from. @default the token */
  contract?: string | undefined
}

export type TokenOptions = {
  /** From 0 to 38. */
  decimals: number
  /**
   * May give up to 100 events to emit instead of the standard one; balances move as usual. It runs
   * in simulations too. If it throws, the call traps.
   */
  onTransfer?: ((transfer: TokenTransfer) => TokenEvent[] | undefined) | undefined
}

export type RpcCall = { method: string; params: Record<string, unknown> }

/** Which calls go wrong, and exactly one way in which they do. */
export type Fault = {
  /** @default every method */
  method?: string
  /** Limits the fault to the calls for which this returns true. */
  when?: (call: RpcCall) => boolean
  /** Ends after this many calls. With neither this nor `forMs`, it lasts until removed. */
  times?: number
  /** Ends after this long. */
  forMs?: number

  /** Answers in plain text with this HTTP status, from 400 to 599. The call is not executed. */
  status?: number
  /** The headers to send with `status`. */
  headers?: Record<string, string>
  /** Answers with a JSON-RPC error. The call is not executed. */
  error?: { code: number; message: string }
  /** An object answers in place of the call. A function rewrites the result of executing it. */
  result?: Record<string, unknown> | ((result: Record<string, unknown>) => object)
  /** Cuts the connection before, or after, the call is executed. */
  drop?: 'request' | 'reply'
  /** Holds the call this long, then executes it, even if the caller has given up. */
  delayMs?: number
  /** Never executes the call, and never answers. */
  hang?: true
}

export type MarketOptions = {
  /** The currency that a path payment can get. */
  sell: string
  /** The currency that it gives. */
  buy: string
  /** How much of `buy` one unit of `sell` costs, with up to 7 decimals. */
  price: string
}

export type ClaimableBalance = {
  /** 72 hex digits, as `Operation.claimClaimableBalance` takes it. */
  id: string
  /** `'native'` or `'CODE:ISSUER'`. */
  asset: string
  /** In base units. */
  amount: bigint
  /** The account that holds the balance's reserves. */
  sponsor: string
  claimants: string[]
}

export type LedgerClose = { sequence: number; transactions: number }

export type AppliedTransaction = {
  /** The transaction's hash. For a fee bump, this is the outer hash. */
  hash: string
  /** The same as `hash`, except for a fee bump. */
  innerHash: string
  ledger: number
  successful: boolean
  source: string
  feeSource: string
  /** The fee in stroops, after any refund. */
  feeCharged: bigint
  /** The envelope, as XDR in base64. */
  envelope: string
}

/**
 * A running sandbox. Set-up calls take effect at once, without a ledger. Amounts given to them are
 * decimal strings, and a `currency` is `'USDC'`, `'XLM'`, `'CODE:ISSUER'` or a contract id.
 */
export interface Sandbox {
  readonly rpcUrl: string
  readonly friendbotUrl: string
  /** Serves accounts, assets, submission, a transaction and an account's stream, as Horizon does. */
  readonly horizonUrl: string
  readonly passphrase: string
  /** Answers the same requests in process, with no socket. Faults apply to it too. */
  readonly fetch: typeof fetch
  /** The sequence number of the latest ledger. */
  readonly ledger: number
  /** How many transactions are waiting for a ledger. */
  readonly queued: number
  /** How often each method has been called, counting calls that met a fault. */
  readonly calls: Record<string, number>

  createAccount(options?: AccountOptions): { address: string; secret: string }
  /** Sets the balance of an account or a contract, and makes the trustline if it is missing. */
  setBalance(address: string, currency: string, amount: string): void
  /** Makes or changes a trustline. `null` removes it, with its balance. */
  setTrustline(address: string, currency: string, options: TrustlineOptions | null): void
  /** Sets an account's home domain, of up to 32 printable ASCII characters. `''` removes it. */
  setHomeDomain(address: string, domain: string): void
  /** Returns a balance in base units, or 0 if there is none. The default currency is USDC. */
  balance(address: string, currency?: string): bigint
  /**
   * Lets path payments convert `buy` into `sell`, in place of any earlier market that does. Gives
   * the seller, a new account that holds 1,000,000 of `sell` and trades while its balance lasts.
   */
  market(options: MarketOptions): { address: string; secret: string }
  /** The unclaimed balances that name this account as a claimant, oldest first. */
  claimableBalances(address: string): ClaimableBalance[]
  /** Deploys a plain SEP-41 token, and gives its contract id. */
  createToken(options: TokenOptions): string
  /**
   * Deploys a contract account that accepts its owner's Ed25519 signature (64 bytes), and gives its
   * address. A recording simulation does not run `__check_auth`, so it misses the owner's key entry
   * and the signature's cost. Simulate again after signing.
   */
  createContractAccount(options: { owner: string }): string
  /** Deploys SEP-45's contract, which has `web_auth_verify`, and gives its contract id. */
  createWebAuthContract(): string

  /** Closes one ledger, or `count` of them, before it returns. */
  closeLedger(count?: number): void
  /** Stops the timer that closes ledgers. */
  pause(): void
  resume(): void
  /** Calls back once each ledger is readable. Returns a function that unsubscribes. */
  onLedger(listener: (ledger: LedgerClose) => void): () => void
  /** The applied transactions that are still in the history, oldest first. */
  transactions(): AppliedTransaction[]

  /** Sets the going Soroban inclusion fee, which starts at 100. Lower bids wait, then drop. */
  setMarketFee(stroopsPerOperation: number): void
  /**
   * Sets how many Soroban, and how many classic, transactions fit a ledger. It starts at 1000. A
   * ledger also holds at most 1000 classic operations.
   */
  setCapacity(transactionsPerLedger: number): void
  /** Silently drops and bans every waiting transaction. */
  dropQueued(): void
  /** Answers each read as of up to 10 ledgers ago. Submission still sees the latest. */
  setLag(ledgers: number | (() => number)): void
  /**
   * Makes calls go wrong. The oldest matching fault applies. Returns a function that removes this
   * fault.
   */
  inject(fault: Fault): () => void
  /**
   * Calls back after each call is executed or refused, before its reply. Returns a function that
   * unsubscribes.
   */
  onCall(listener: (call: RpcCall) => void): () => void

  /** Stops the ledgers and the server, and cuts open connections. */
  close(): Promise<void>
}
