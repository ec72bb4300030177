import { createHmac } from 'node:crypto'
import { StrKey, TransactionBuilder } from '@stellar/stellar-sdk'
import { startSandbox } from 'stellar-tollgate/sandbox'
import { offer } from '../remote.js'

const sandbox = await startSandbox({ ledgerMs: 5000 })

/** When each ledger became readable. */
const closes = new Map()
sandbox.onLedger(({ sequence }) => closes.set(sequence, Date.now()))

const sent = []
sandbox.onCall(({ method, params }) => {
  if (method === 'sendTransaction') sent.push(params.transaction)
})

/** How many of the transactions sent asked for a sequence number that another had asked for. */
function clashes() {
  const inner = sent.map(
    (xdr) => TransactionBuilder.fromXdr(xdr, sandbox.passphrase).innerTransaction,
  )
  const hashes = new Set(inner.map((tx) => `${tx.hash()}`))
  return hashes.size - new Set(inner.map(({ source, sequence }) => `${source} ${sequence}`)).size
}

/** As the gate derives them. `tollgate channels create` would take a ledger for every 19. */
const channelSecrets = (sponsorSecret, length) =>
  Array.from({ length }, (_, index) => {
    const hmac = createHmac('sha256', StrKey.decodeEd25519SecretSeed(sponsorSecret))
    return StrKey.encodeEd25519SecretSeed(hmac.update(`stellar-tollgate channel ${index}`).digest())
  })

offer({
  rpcUrl: () => sandbox.rpcUrl,
  accounts: (count, options) => Array.from({ length: count }, () => sandbox.createAccount(options)),
  openChannels(sponsorSecret, count) {
    for (const secret of channelSecrets(sponsorSecret, count)) {
      sandbox.createAccount({ secret, xlm: '0', usdc: false })
    }
  },
  nextLedger: () =>
    new Promise((resolve) => {
      const stop = sandbox.onLedger(() => resolve(stop()))
    }),
  clashes,
  ledgersByHash: () => new Map(sandbox.transactions().map(({ hash, ledger }) => [hash, ledger])),
  standing: (recipient) => ({
    closes,
    calls: Object.values(sandbox.calls).reduce((sum, count) => sum + count, 0),
    sellerBalance: sandbox.balance(recipient),
  }),
})
