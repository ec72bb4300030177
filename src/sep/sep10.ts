// SEP-10's challenge: a transaction that can never run, which an account signs to prove who it is.
// The SDK's `WebAuth` is not used, because it reads the system's time and not our `Clock`.

import { encodeMuxedAccountToAddress, xdr } from '@stellar/stellar-sdk/base'
import { hintsAt } from '../stellar/accounts/accounts.ts'
import { publicKeyOf, toDestination } from '../stellar/address.ts'
import { randomBytes, toBase64, utf8, verifyEd25519 } from '../stellar/crypto.ts'
import type { Network } from '../stellar/network.ts'
import {
  buildTransaction,
  decodeEnvelope,
  hashOf,
  timeBoundsOf,
} from '../stellar/transactions/envelope.ts'
import { invalidChallenge } from './common/errors.ts'

/** The most bytes in the name or the value of a Manage Data operation. */
export const MAX_DATA_BYTES = 64
const AUTH_SUFFIX = ' auth'
export const MAX_HOME_DOMAIN_LENGTH = MAX_DATA_BYTES - AUTH_SUFFIX.length
/** How far the clocks of the two sides may differ. */
export const CLOCK_SKEW_MS = 5 * 60_000

/** A wallet's domain, and the `SIGNING_KEY` in its stellar.toml. */
export type ClientDomain = { domain: string; account: string }

/** What a challenge says, under SEP-10 or SEP-45. */
export type ChallengeTerms = {
  /** Who signs in: a G… or M… address, or C… under SEP-45. */
  account: string
  /** An id memo in decimal. Only a G… account can have one. */
  memo?: string | undefined
  homeDomain: string
  /** Servers that are older than version 3.1 of SEP-10 leave it out. */
  webAuthDomain: string | undefined
  serverAccount: string
  clientDomain?: ClientDomain | undefined
}

export type Challenge = ChallengeTerms & {
  tx: xdr.Transaction
  hash: Uint8Array
  /** In milliseconds since the epoch. */
  expiresAt: number
  serverSignature: xdr.DecoratedSignature
  otherSignatures: xdr.DecoratedSignature[]
}

export function buildChallenge(
  { account, memo, homeDomain, webAuthDomain, serverAccount, clientDomain }: ChallengeTerms,
  { now, expiresAt }: { now: number; expiresAt: number },
): xdr.Transaction {
  const operations = [manageData(account, homeDomain + AUTH_SUFFIX, toBase64(randomBytes(48)))]
  if (webAuthDomain) operations.push(manageData(serverAccount, 'web_auth_domain', webAuthDomain))
  if (clientDomain) {
    operations.push(manageData(clientDomain.account, 'client_domain', clientDomain.domain))
  }
  return buildTransaction({
    source: serverAccount,
    sequence: 0n,
    minTime: Math.floor(now / 1000),
    maxTime: Math.floor(expiresAt / 1000),
    memo: memo === undefined ? xdr.Memo.memoNone() : xdr.Memo.memoId(BigInt(memo)),
    operations,
  })
}

const manageData = (source: string, dataName: string, value: string) =>
  new xdr.Operation({
    sourceAccount: toDestination(source),
    body: xdr.OperationBody.manageData(new xdr.ManageDataOp({ dataName, dataValue: utf8(value) })),
  })

/**
 * Reads a challenge, and throws unless it is well formed and signed by `serverAccount`. The caller
 * checks that its terms are the expected ones, and that it has not expired.
 */
export async function readChallenge(
  base64: string,
  { network, serverAccount }: { network: Network; serverAccount: string },
): Promise<Challenge> {
  const envelope = decodeEnvelope(base64)
  if (!envelope || envelope.bump) throw invalidChallenge('is not a transaction in base64 XDR')
  const { tx, signatures } = envelope.inner
  if (tx.seqNum !== 0n) throw invalidChallenge('must have the sequence number 0')
  if (encodeMuxedAccountToAddress(tx.sourceAccount) !== serverAccount) {
    throw invalidChallenge("must have the server's SIGNING_KEY as its source")
  }
  const expiresAt = Number(timeBoundsOf(tx)?.maxTime ?? 0) * 1000
  if (!expiresAt) throw invalidChallenge('must have a time limit')
  const terms = termsIn(tx, serverAccount)

  const hash = hashOf(tx, network)
  const serverSignature = await signatureBy(publicKeyOf(serverAccount), hash, signatures)
  if (!serverSignature) {
    throw invalidChallenge("is not signed by the server's SIGNING_KEY for this network")
  }
  const otherSignatures = signatures.filter((each) => each !== serverSignature)
  return { ...terms, tx, hash, expiresAt, serverSignature, otherSignatures }
}

function termsIn({ operations, memo }: xdr.Transaction, serverAccount: string): ChallengeTerms {
  const [first, ...rest] = operations.map(dataIn)
  if (!first?.name.endsWith(AUTH_SUFFIX) || first.value.length !== MAX_DATA_BYTES) {
    throw invalidChallenge('must begin with the home domain and a nonce of 64 bytes')
  }
  if (rest.some(({ name, source }) => name !== 'client_domain' && source !== serverAccount)) {
    throw invalidChallenge("has an operation for an account other than the server's")
  }
  if (memo.type !== 'memoNone' && (memo.type !== 'memoId' || first.source.startsWith('M'))) {
    throw invalidChallenge('may have only an id memo, and none with a muxed account')
  }
  const named = (wanted: string) => {
    const [found, second] = rest.filter(({ name }) => name === wanted)
    if (second) throw invalidChallenge(`has ${wanted} twice`)
    return found && { domain: new TextDecoder().decode(found.value), account: found.source }
  }
  return {
    account: first.source,
    memo: memo.type === 'memoId' ? String(memo.id) : undefined,
    homeDomain: first.name.slice(0, -AUTH_SUFFIX.length),
    webAuthDomain: named('web_auth_domain')?.domain,
    serverAccount,
    clientDomain: named('client_domain'),
  }
}

function dataIn({ sourceAccount, body }: xdr.Operation) {
  if (body.type !== 'manageData' || !sourceAccount) {
    throw invalidChallenge('may hold only Manage Data operations, each with a source')
  }
  const { dataName, dataValue } = body.manageDataOp
  return {
    source: encodeMuxedAccountToAddress(sourceAccount),
    name: dataName.toString(),
    value: dataValue?.toBytes() ?? new Uint8Array(),
  }
}

/** The first of `signatures` that is this key's over `hash`. */
export async function signatureBy(
  publicKey: Uint8Array,
  hash: Uint8Array,
  signatures: xdr.DecoratedSignature[],
): Promise<xdr.DecoratedSignature | undefined> {
  for (const each of signatures) {
    if (
      hintsAt(each, publicKey) &&
      (await verifyEd25519(publicKey, hash, each.signature.toBytes()))
    )
      return each
  }
  return undefined
}
