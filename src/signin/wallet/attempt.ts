import type { StellarToml } from '../../sep/sep1.ts'
import type { ChallengeTerms } from '../../sep/sep10.ts'
import type { Network } from '../../stellar/network.ts'
import type { Rpc } from '../../stellar/rpc/rpc.ts'
import type { Account } from '../../stellar/signers.ts'
import type { Clock } from '../../traffic/clock.ts'
import type { Remote } from '../../traffic/remote.ts'

/** All that one sign-in needs, once the options have been checked and the stellar.toml read. */
export type Attempt = {
  homeDomain: string
  toml: StellarToml
  network: Network
  signers: [Account, ...Account[]]
  /** @default the first signer's address */
  account?: string | undefined
  /** In the form that `parseMemo` gives. */
  memo?: string | undefined
  clientDomain?: { domain: string; signer: Account } | undefined
  remote: Remote
  /** Called only for a contract account, since no other needs a node. */
  rpc(): Rpc
  clock: Clock
  signal?: AbortSignal | undefined
}

/** The client's side of one way to sign in: SEP-10 for accounts, or SEP-45 for contracts. */
export type ClientScheme = {
  /** The field of the stellar.toml that has the server's URL. */
  endpointField: 'WEB_AUTH_ENDPOINT' | 'WEB_AUTH_FOR_CONTRACTS_ENDPOINT'
  /** The JSON field that holds a challenge. */
  field: 'transaction' | 'authorization_entries'
  /** Throws unless the challenge is the server's. The caller checks `terms`, and then signs. */
  read(
    challenge: string,
    serverAccount: string,
  ): Promise<{ terms: ChallengeTerms; sign(): Promise<string> }>
}
