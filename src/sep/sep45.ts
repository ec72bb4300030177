// SEP-45's challenge, for contract accounts: one auth entry for each party, all for the same call
// of `web_auth_verify` on the server's contract. The call is only ever simulated.

import { xdr } from '@stellar/stellar-sdk/base'
import { fromScAddress, publicKeyOf } from '../stellar/address.ts'
import { sha256, verifyEd25519 } from '../stellar/crypto.ts'
import type { Network } from '../stellar/network.ts'
import { contractCall } from '../stellar/tokens/transfer.ts'
import {
  type AuthTerms,
  addressCredentials,
  authPreimage,
  signaturesIn,
} from '../stellar/transactions/auth.ts'
import { MAX_XDR_DEPTH } from '../stellar/transactions/envelope.ts'
import { invalidChallenge } from './common/errors.ts'
import type { ChallengeTerms } from './sep10.ts'

const FUNCTION_NAME = 'web_auth_verify'
/** The account's, the server's and the client domain's. */
const MAX_ENTRIES = 3

/** An auth entry, and what its signature covers. */
export type Authorization = { entry: xdr.SorobanAuthorizationEntry; terms: AuthTerms }

export type ContractChallenge = ChallengeTerms & {
  nonce: string | undefined
  call: xdr.InvokeContractArgs
  /** Exactly one for each of `partiesOf`. */
  authorizations: Authorization[]
}

/** The addresses that must authorise a challenge. */
export const partiesOf = ({ account, serverAccount, clientDomain }: ChallengeTerms) =>
  clientDomain ? [account, serverAccount, clientDomain.account] : [account, serverAccount]

export function challengeCall(contractId: string, terms: ChallengeTerms, nonce: string) {
  // The host takes a map only with its keys in order.
  const fields = Object.entries({
    account: terms.account,
    client_domain: terms.clientDomain?.domain,
    client_domain_account: terms.clientDomain?.account,
    home_domain: terms.homeDomain,
    nonce,
    web_auth_domain: terms.webAuthDomain,
    web_auth_domain_account: terms.serverAccount,
  }).flatMap(([name, value]) =>
    value === undefined
      ? []
      : new xdr.ScMapEntry({ key: xdr.ScVal.scvSymbol(name), val: xdr.ScVal.scvString(value) }),
  )
  return contractCall(contractId, FUNCTION_NAME, [xdr.ScVal.scvMap(fields)])
}

export const encodeEntries = (entries: xdr.SorobanAuthorizationEntry[]) =>
  xdr.encodeArray(xdr.SorobanAuthorizationEntry, entries, 'base64')

/**
 * Reads a challenge, and throws unless it is well formed and signed by `serverAccount`. The caller
 * checks that its terms are the expected ones. Only a simulation can check the other signatures.
 */
export async function readContractChallenge(
  base64: string,
  server: { network: Network; serverAccount: string; contractId: string },
): Promise<ContractChallenge> {
  const authorizations = decodeEntries(base64).map(authorizationIn)
  const call = authorizations[0]?.terms.call
  if (
    !call?.equals(contractCall(server.contractId, FUNCTION_NAME, call.args)) ||
    !authorizations.every(({ terms }) => terms.call.equals(call))
  ) {
    throw invalidChallenge(`must be for one call of ${FUNCTION_NAME} on WEB_AUTH_CONTRACT_ID`)
  }
  const terms = termsIn(call)
  const signers = authorizations.map(({ terms }) => terms.address)
  if (signers.toSorted().join() !== partiesOf(terms).sort().join()) {
    throw invalidChallenge('must have one entry for each account that it names, and no other')
  }
  const own = authorizations.find(({ terms }) => terms.address === server.serverAccount)
  if (
    terms.serverAccount !== server.serverAccount ||
    !own ||
    !(await isSigned(own, server.network))
  ) {
    throw invalidChallenge("is not signed by the server's SIGNING_KEY for this network")
  }
  return { ...terms, call, authorizations }
}

function decodeEntries(base64: string) {
  try {
    const limits = { maxLength: MAX_ENTRIES, maxDepth: MAX_XDR_DEPTH }
    return xdr.decodeArray(xdr.SorobanAuthorizationEntry, base64, 'base64', limits)
  } catch {
    throw invalidChallenge(`is not a list of up to ${MAX_ENTRIES} auth entries in base64 XDR`)
  }
}

function authorizationIn(entry: xdr.SorobanAuthorizationEntry): Authorization {
  const credentials = addressCredentials(entry)
  const { function: root, subInvocations } = entry.rootInvocation
  const type = credentials?.address.type
  if (!credentials || (type !== 'scAddressTypeAccount' && type !== 'scAddressTypeContract')) {
    throw invalidChallenge('has an entry that is not for an account or a contract')
  }
  if (root.type !== 'sorobanAuthorizedFunctionTypeContractFn' || subInvocations.length > 0) {
    throw invalidChallenge('has an entry that authorises more than one contract call')
  }
  const terms: AuthTerms = {
    version: entry.credentials.type === 'sorobanCredentialsAddress' ? 'ADDRESS' : 'ADDRESS_V2',
    address: fromScAddress(credentials.address),
    nonce: credentials.nonce,
    expiry: credentials.signatureExpirationLedger,
    call: root.contractFn,
  }
  return { entry, terms }
}

function termsIn({ args }: xdr.InvokeContractArgs) {
  const [map] = args
  const fields = (args.length === 1 && map?.type === 'scvMap' && map.map) || []
  const texts = new Map(
    fields.flatMap(({ key, val }) =>
      key.type === 'scvSymbol' && val.type === 'scvString' ? [[key.value, val.value] as const] : [],
    ),
  )
  if (texts.size !== fields.length) throw invalidChallenge('must have one text for each argument')
  const required = (name: string) => {
    const value = texts.get(name)
    if (!value) throw invalidChallenge(`has no ${name}`)
    return value
  }
  const hasClientDomain = texts.has('client_domain') || texts.has('client_domain_account')
  return {
    account: required('account'),
    homeDomain: required('home_domain'),
    webAuthDomain: required('web_auth_domain'),
    serverAccount: required('web_auth_domain_account'),
    clientDomain: hasClientDomain
      ? { domain: required('client_domain'), account: required('client_domain_account') }
      : undefined,
    nonce: texts.get('nonce'),
  }
}

/** True if a G… account's entry is signed by that account's own key. */
async function isSigned({ entry, terms }: Authorization, network: Network): Promise<boolean> {
  const [first] = signaturesIn(entry)
  const signature = first?.type === 'scvMap' ? first.map?.[1]?.val : undefined
  if (signature?.type !== 'scvBytes') return false
  const payload = sha256(authPreimage(terms, network).toXdr())
  return verifyEd25519(publicKeyOf(terms.address), payload, signature.bytes.toBytes())
}
