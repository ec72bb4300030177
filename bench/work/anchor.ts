import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  Asset,
  Keypair,
  Memo,
  Networks,
  Operation,
  rpc,
  TransactionBuilder,
} from '@stellar/stellar-sdk'
import { createAnchor } from 'stellar-tollgate/anchor'
import { sqliteStore } from 'stellar-tollgate/sqlite'
import { begin, listOf } from '../../test/support/anchor-transfers.ts'
import { median } from '../market.ts'
import { startProcess } from '../remote.js'

const [DEPOSITS, CHANNELS, WITHDRAWALS] = [500, 10, 9]
const [USERS, EACH, ROUNDS] = [20, 20, 15]
const HALF_A_LEDGER_MS = 2500

export async function anchor({ directory, report }) {
  const ledger = await startProcess('ledger')
  const rpcUrl = await ledger.rpcUrl()
  const [signing, sponsor] = await ledger.accounts(2)
  const [distribution] = await ledger.accounts(1, { usdc: '1000000' })
  await ledger.openChannels(sponsor.secret, CHANNELS)

  function open(name) {
    const store = sqliteStore(join(directory, name))
    const app = createAnchor({
      network: 'testnet',
      rpcUrl,
      homeDomain: 'anchor.test',
      signingKey: signing.secret,
      store,
      assets: [
        {
          currency: 'USDC',
          distribution: distribution.secret,
          fiat: 'USD',
          deposit: {},
          withdraw: {},
        },
      ],
      sponsor: { signer: sponsor.secret, channels: CHANNELS },
      bank: {
        instructions: () => ({ bank_number: { value: '1', description: 'Bank' } }),
        pay: () => ({ status: 'sent' }),
      },
    })
    return { app, close: () => app.close().then(() => store.close()) }
  }

  const setting = { ledger, rpcUrl, directory, open, report }
  for (const part of [deposits, withdrawals, lists]) await part(setting)
  await ledger.stop()
}

/** Gives the time at which `count` transactions have taken a step. */
const whenTaken = ({ events }, wanted, count) =>
  new Promise((resolve) => {
    let taken = 0
    const stop = events.on('transaction', ({ step }) => {
      if (step !== wanted || ++taken < count) return
      stop()
      resolve(Date.now())
    })
  })

async function deposits({ ledger, open, report }) {
  const { app, close } = open('deposits.db')
  const [user, ...payees] = await ledger.accounts(1 + DEPOSITS)
  const ids = []
  for (const { address } of payees)
    ids.push((await begin(app, user, 'deposit', { amount: '10', to: address })).id)
  await ledger.nextLedger()
  await sleep(HALF_A_LEDGER_MS)

  const [startedAt, landed] = [Date.now(), whenTaken(app, 'payout-landed', DEPOSITS)]
  await Promise.all(ids.map((id) => app.bankFundsReceived(id)))
  const endedAt = await landed
  const standings = await Promise.all(payees.map(({ address }) => ledger.standing(address)))
  await close()
  const paid = standings.filter(({ sellerBalance }) => sellerBalance === 100_000_000n).length
  const ledgers = [...standings[0].closes.values()].filter(
    (at) => at > startedAt && at <= endedAt,
  ).length
  report({
    work: `${DEPOSITS} deposits that clear together, ${CHANNELS} channels`,
    target: 'Paid within 3 ledgers',
    measured: `${paid} paid, in ${ledgers} ledgers`,
    holds: paid === DEPOSITS && ledgers <= 3,
  })
}

async function withdrawals({ ledger, rpcUrl, open, report }) {
  const { app, close } = open('withdrawals.db')
  const [user] = await ledger.accounts(1, { usdc: '1000' })
  const node = new rpc.Server(rpcUrl, { allowHttp: true })
  const delaysMs = []
  for (let round = 0; round < WITHDRAWALS; round++) {
    const { to, memo, asset } = await begin(app, user, 'withdrawal', { amount: '10' })
    const payment = {
      destination: to,
      asset: new Asset(...asset.split(':').slice(1)),
      amount: '10',
    }
    const options = { fee: '100', networkPassphrase: Networks.TESTNET, memo: Memo.id(memo.value) }
    const tx = new TransactionBuilder(await node.getAccount(user.address), options)
      .addOperation(Operation.payment(payment))
      .setTimeout(60)
      .build()
    tx.sign(Keypair.fromSecret(user.secret))
    const noticed = whenTaken(app, 'funds-received', 1)
    const { hash } = await node.sendTransaction(tx)
    const noticedAt = await noticed
    const { closes } = await ledger.standing(to)
    delaysMs.push(noticedAt - closes.get((await ledger.ledgersByHash()).get(hash)))
  }
  await close()
  report({
    work: 'Ledger close to a withdrawal being booked',
    target: '300 ms',
    measured: `median ${median(delaysMs)} ms; slowest of ${WITHDRAWALS}, ${Math.max(...delaysMs)} ms`,
    holds: median(delaysMs) <= 300,
  })
}

async function lists({ ledger, directory, open, report }) {
  const users = await ledger.accounts(USERS)
  const real = open('real.db')
  for (const user of users) {
    for (let n = 0; n < EACH; n++) await begin(real.app, user, 'deposit', { amount: '10' })
  }
  await real.close()
  const stores = [10_000, 1_000_000].map((size) => {
    const name = `transactions-${size}.db`
    copyFileSync(join(directory, 'real.db'), join(directory, name))
    multiplyTransactions(join(directory, name), size / (USERS * EACH))
    return name
  })

  const anchors = stores.map((name) => ({ ...open(name), costs: [] }))
  for (let round = 0; round < ROUNDS; round++) {
    for (const { app, costs } of anchors) {
      const startedAt = performance.now()
      for (const user of users) {
        if ((await listOf(app, user)).length !== EACH) throw new Error('A list is not whole.')
      }
      costs.push((performance.now() - startedAt) / USERS)
    }
  }
  for (const { close } of anchors) await close()
  const [small, large] = anchors.map(({ costs }) => median(costs))
  report({
    work: `A user's list of ${EACH}, with 1,000,000 transactions stored`,
    target: '1.5 times that with 10,000',
    measured: `${(large / small).toFixed(2)} times: ${large.toFixed(2)} ms against ${small.toFixed(2)} ms`,
    holds: large <= 1.5 * small,
  })
}

/** Makes the table `times` as large with other users' copies, and scatters the real rows among them. */
function multiplyTransactions(path, times) {
  const database = new DatabaseSync(path)
  const unlessReal = (column, value) =>
    `IIF(copy = real.rowid * 7919 % ${times}, ${column}, ${value})`
  const changed = {
    id: unlessReal('id', "printf('%08x', copy) || substr(id, 9)"),
    owner: unlessReal('owner', 'owner || copy'),
    status: unlessReal('status', "'completed'"),
    due_at: 'NULL',
  }
  const columns = database.prepare('PRAGMA table_info(tollgate_transactions)').all()
  database.exec(`
    PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -500000;
    CREATE TEMP TABLE real AS SELECT * FROM tollgate_transactions;
    DELETE FROM tollgate_transactions;
    WITH RECURSIVE copies(copy) AS (SELECT 0 UNION SELECT copy + 1 FROM copies LIMIT ${times})
    INSERT INTO tollgate_transactions SELECT ${columns.map(({ name }) => changed[name] ?? name)}
    FROM copies CROSS JOIN real`)
  database.close()
}
