import {
  Account,
  Asset,
  Keypair,
  Memo,
  Networks,
  Operation,
  StrKey,
  TransactionBuilder,
  xdr,
} from '@stellar/stellar-sdk'
import { callOf, hashOf, rpc, sequenceOf, sourceEntry, transactionFor } from './forge.ts'

// What a wallet does on the sandbox, made with the Stellar SDK alone.

const TESTNET_USDC_ISSUER = 'GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5'
const PUBNET_USDC_ISSUER = 'GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN'
const MAX_WAIT_LEDGERS = 20

const addressOf = (party) => party.address ?? party

function memoOf(memo) {
  if (typeof memo === 'string') return Memo.text(memo)
  return typeof memo === 'bigint' || typeof memo === 'number' ? Memo.id(String(memo)) : memo
}

function baseUnits(amount, decimals) {
  const [whole, fraction = ''] = amount.split('.')
  if (fraction.length > decimals) throw new Error(`${amount} has over ${decimals} decimals.`)
  return BigInt(whole + fraction.padEnd(decimals, '0'))
}

/** The codes in an encoded result, such as `txFailed paymentNoTrust`. */
function codesOf(encoded) {
  const { result } = xdr.TransactionResult.fromXdr(encoded, 'base64')
  return [result.type, ...(result.results ?? []).map((op) => op.tr?.value.type ?? op.type)].join(
    ' ',
  )
}

/**
 * Transactions on a world's sandbox. Each call waits for its ledger and gives the hash, or throws
 * with the result codes. It closes no ledger itself, so the world must: `openWorld` does, on either
 * clock. Calls from one account take turns, one to a ledger.
 *
 * A sender is `{ address, secret }`, and a recipient is that or an address. An amount is a decimal
 * string. A currency is `'USDC'` (the default), `'XLM'` or `'CODE:ISSUER'`. A memo is a string for
 * text, a bigint or number for an id, or the SDK's `Memo`.
 */
export function classic(world) {
  const { sandbox } = world
  const lastTurns = new Map()

  function assetOf(currency = 'USDC') {
    if (currency === 'XLM') return Asset.native()
    if (currency !== 'USDC') return new Asset(...currency.split(':'))
    const onPubnet = sandbox.passphrase === Networks.PUBLIC
    return new Asset('USDC', onPubnet ? PUBNET_USDC_ISSUER : TESTNET_USDC_ISSUER)
  }

  const ledgerAfter = (sequence) =>
    new Promise((resolve) => {
      if (sandbox.ledger > sequence) return resolve()
      const stop = sandbox.onLedger(() => {
        stop()
        resolve()
      })
    })

  // The sandbox's own list is read, so that a lag or a fault meant for the product cannot hide a
  // transaction. It is read once a ledger, however many calls wait.
  let listed = { ledger: 0 }
  function find(hash) {
    if (listed.ledger !== sandbox.ledger) {
      const byHash = new Map(sandbox.transactions().map((each) => [each.hash, each]))
      listed = { ledger: sandbox.ledger, byHash }
    }
    return listed.byHash.get(hash)
  }

  async function confirm(tx) {
    const hash = hashOf(tx)
    const sent = await rpc(world, 'sendTransaction', { transaction: tx.toXdr() })
    if (sent?.status !== 'PENDING') {
      const reason = sent?.errorResultXdr ? codesOf(sent.errorResultXdr) : sent?.status
      throw new Error(`The sandbox refused the transaction: ${reason}`)
    }
    for (let waited = 0; waited < MAX_WAIT_LEDGERS; waited++) {
      await ledgerAfter(sent.latestLedger + waited)
      const applied = find(hash)
      if (applied?.successful) return hash
      if (applied) {
        const found = await rpc(world, 'getTransaction', { hash })
        throw new Error(`The transaction failed: ${found?.resultXdr && codesOf(found.resultXdr)}`)
      }
      if (sandbox.queued === 0) break
    }
    throw new Error('The transaction was dropped, or its ledger is forgotten.')
  }

  function inTurn({ address }, build) {
    const run = async () => confirm(await build())
    const turn = (lastTurns.get(address) ?? Promise.resolve()).then(run, run)
    lastTurns.set(address, turn)
    return turn
  }

  /** Any classic operations. `signers` sign as well as `from`. */
  const submit = (from, operations, { memo, signers = [] } = {}) =>
    inTurn(from, async () => {
      const source = new Account(from.address, String(await sequenceOf(world, from.address)))
      const builder = new TransactionBuilder(source, {
        fee: '100',
        networkPassphrase: sandbox.passphrase,
        timebounds: { minTime: 0, maxTime: 0 },
        memo: memoOf(memo),
      })
      for (const operation of [operations].flat()) builder.addOperation(operation)
      const tx = builder.build()
      tx.sign(...[from, ...signers].map(({ secret }) => Keypair.fromSecret(secret)))
      return tx
    })

  function pay({ from, to, amount, currency, memo }) {
    const payment = { destination: addressOf(to), asset: assetOf(currency), amount }
    return submit(from, Operation.payment(payment), { memo })
  }

  /**
   * Delivers exactly `amount` of `currency`, or else spends exactly `sendAmount` of `sendCurrency`,
   * at any price.
   */
  function pathPay({ from, to, amount, sendAmount, currency, sendCurrency, path = [], memo }) {
    const route = {
      destination: addressOf(to),
      sendAsset: assetOf(sendCurrency ?? currency),
      destAsset: assetOf(currency),
      path: path.map((each) => assetOf(each)),
    }
    const operation = sendAmount
      ? Operation.pathPaymentStrictSend({ ...route, sendAmount, destMin: '0.0000001' })
      : Operation.pathPaymentStrictReceive({
          ...route,
          destAmount: amount,
          sendMax: '922337203685',
        })
    return submit(from, operation, { memo })
  }

  /** Calls a token's `transfer`, to a G, M or C address. `currency` may be a contract id. */
  const contractTransfer = ({ from, to, amount, currency = 'USDC', decimals = 7 }) =>
    inTurn(from, () => {
      const isContract = StrKey.isValidContract(currency)
      const call = callOf({
        token: isContract ? currency : assetOf(currency).contractId(sandbox.passphrase),
        from: from.address,
        to: addressOf(to),
        amount: baseUnits(amount, decimals),
      })
      const options = { source: from.address, signers: [from] }
      return transactionFor(world, call, [sourceEntry(call)], options)
    })

  const trust = (account, currency) =>
    submit(account, Operation.changeTrust({ asset: assetOf(currency) }))

  const claim = (account, balanceId) =>
    submit(account, Operation.claimClaimableBalance({ balanceId }))

  return { submit, pay, pathPay, contractTransfer, trust, claim, assetOf }
}
