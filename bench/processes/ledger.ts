import { TransactionBuilder } from '@stellar/stellar-sdk'
import { startSandbox } from 'stellar-tollgate/sandbox'
import { offer } from '../remote.ts'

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

offer({
  rpcUrl: () => sandbox.rpcUrl,
  accounts: (count, options) => Array.from({ length: count }, () => sandbox.createAccount(options)),
  nextLedger: () =>
    new Promise((resolve) => {
      const stop = sandbox.onLedger(() => resolve(stop()))
    }),
  clashes,
  standing: (recipient) => ({
    closes,
    calls: Object.values(sandbox.calls).reduce((sum, count) => sum + count, 0),
    takings: sandbox.balance(recipient),
  }),
})
