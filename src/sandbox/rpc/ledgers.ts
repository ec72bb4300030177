import { xdr } from '@stellar/stellar-sdk/base'
import { z } from 'zod'
import { base64, hex, sha256 } from '../crypto.ts'
import { keyId } from '../ledger/keys.ts'
import {
  BASE_FEE,
  BASE_RESERVE,
  MAX_LEDGER_OPERATIONS,
  PROTOCOL_VERSION,
} from '../ledger/settings.ts'
import { attempt, RpcError, readParams } from './errors.ts'
import { ledgerRange, type View } from './view.ts'

const MAX_KEYS = 200
const MAX_HEALTHY_SECONDS = 30
const TOTAL_COINS = 10n ** 18n
const NO_HASH = new xdr.Hash(new Uint8Array(32))

export function getHealth(view: View, { manual }: { manual: boolean }) {
  const age = view.network.clock.now() / 1000 - view.latest.closeTime
  if (!manual && age > MAX_HEALTHY_SECONDS) {
    const latency = `latency (${Math.round(age)}s) since last known ledger closed`
    throw new RpcError('internal', `${latency} is too high (>${MAX_HEALTHY_SECONDS}s)`)
  }
  const ledgerRetentionWindow = view.network.history.retention
  return { status: 'healthy', ...ledgerRange(view), ledgerRetentionWindow }
}

const EntriesParams = z.object({ keys: z.array(z.string()).max(MAX_KEYS) })

export function getLedgerEntries(view: View, params: unknown) {
  const keys = readParams(EntriesParams, params).keys.map((encoded, index) => {
    const key = attempt(() => xdr.LedgerKey.fromXdr(encoded, 'base64'))
    if (!key) throw new RpcError('invalidParams', `cannot unmarshal key value at index ${index}`)
    if (key.type === 'ttl') throw new RpcError('invalidParams', 'TTL entries cannot be queried')
    return { key, encoded }
  })
  if (new Set(keys.map(({ key }) => keyId(key))).size < keys.length) {
    throw new RpcError('internal', 'could not query core: duplicate keys')
  }
  const entries = keys.flatMap(({ key, encoded }) => {
    const stored = view.entries.get(key)
    if (!stored) return []
    return {
      key: encoded,
      xdr: base64(stored.entry.data),
      lastModifiedLedgerSeq: stored.entry.lastModifiedLedgerSeq,
      liveUntilLedgerSeq: stored.liveUntil,
      extXdr: base64(stored.entry.ext),
    }
  })
  return { entries, latestLedger: view.latest.sequence }
}

export function getLatestLedger({ network, latest }: View) {
  const { sequence, closeTime, transactions } = latest
  // A real ledger's hash is the hash of its header. The sandbox derives one from the sequence.
  const hashOf = (ledger: number) => new xdr.Hash(sha256(network.id, `ledger ${ledger}`))
  const previousLedgerHash = hashOf(sequence - 1)
  const phases = (['classic', 'soroban'] as const).map((lane) => {
    const txs = transactions
      .filter((record) => record.lane === lane)
      .map((record) => xdr.TransactionEnvelope.fromXdr(record.envelope, 'base64'))
    const component = new xdr.TxSetComponentTxsMaybeDiscountedFee({ baseFee: null, txs })
    return xdr.TransactionPhase.v0Components([
      xdr.TxSetComponent.txsetCompTxsMaybeDiscountedFee(component),
    ])
  })
  const txSet = xdr.GeneralizedTransactionSet.v1TxSet(
    new xdr.TransactionSetV1({ previousLedgerHash, phases }),
  )
  const header = new xdr.LedgerHeader({
    ledgerVersion: PROTOCOL_VERSION,
    previousLedgerHash,
    scpValue: new xdr.StellarValue({
      txSetHash: new xdr.Hash(sha256(txSet.toXdr())),
      closeTime: BigInt(closeTime),
      upgrades: [],
      ext: xdr.StellarValueExt.stellarValueBasic(),
    }),
    txSetResultHash: NO_HASH,
    bucketListHash: NO_HASH,
    ledgerSeq: sequence,
    totalCoins: TOTAL_COINS,
    feePool: 0n,
    inflationSeq: 0,
    idPool: 0n,
    baseFee: Number(BASE_FEE),
    baseReserve: Number(BASE_RESERVE),
    maxTxSetSize: MAX_LEDGER_OPERATIONS,
    skipList: [NO_HASH, NO_HASH, NO_HASH, NO_HASH],
    ext: xdr.LedgerHeaderExt.v0(),
  })
  const meta = new xdr.LedgerCloseMetaV2({
    ext: xdr.LedgerCloseMetaExt.v0(),
    ledgerHeader: new xdr.LedgerHeaderHistoryEntry({
      hash: hashOf(sequence),
      header,
      ext: xdr.LedgerHeaderHistoryEntryExt.v0(),
    }),
    txSet,
    txProcessing: transactions.map((record) => record.meta()),
    upgradesProcessing: [],
    scpInfo: [],
    totalByteSizeOfLiveSorobanState: 0n,
    evictedKeys: [],
  })
  return {
    id: hex(hashOf(sequence).value),
    protocolVersion: PROTOCOL_VERSION,
    sequence,
    closeTime: String(closeTime),
    headerXdr: base64(header),
    metadataXdr: base64(xdr.LedgerCloseMeta.v2(meta)),
  }
}
