import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { dashboard } from '../../dist/dashboard.js'
import { createGate } from '../../dist/index.js'
import { startSandbox } from '../../dist/sandbox.js'
import { sqliteStore } from '../../dist/sqlite.js'
import { fillBooks, multiplyBooks, sumBooks } from '../books.ts'
import { median } from '../market.ts'

const TOKEN = 'a token for the benchmark, and for nothing else'
const ROUNDS = 9
const TARGET_MS = 100

/** A million payments, of which one in a hundred is owed and one in ten has an external id. */
function makeBooks(path) {
  fillBooks(path, 10_000)
  sumBooks(path)
  const database = new DatabaseSync(path)
  database.exec(`
    UPDATE tollgate_payments SET state = 'owed' WHERE ledger % 100 = 1;
    UPDATE tollgate_payments SET external_id = 'order-' || ledger WHERE ledger % 10 = 0`)
  database.close()
  multiplyBooks(path, 100)
}

function pagesAbout({ id, payer, route, transaction, externalId, session }) {
  const search = (q, state = '') => `/payments?${new URLSearchParams({ q, state })}`
  const searches = [payer, route, transaction, externalId, 'GET /nothing']
  return {
    'revenue of a day, a month and all time': ['/?period=day', '/', '/?period=all'],
    'payments, newest and deep in': ['/payments', `/payments?before=pay_0032${id.slice(8)}`],
    'search, with and without a state': searches.flatMap((q) =>
      ['', 'delivered', 'owed', 'failed'].map((state) => search(q, state)),
    ),
    'one payment, sessions and one session': [
      `/payments/${id}`,
      '/sessions',
      `/sessions/${session}`,
    ],
    'what needs attention, with 10,000 owed': ['/attention'],
  }
}

/** With BOOKS=<file>, the store is made once and kept there. */
export async function dashboardPages({ directory, report }) {
  const path = process.env.BOOKS ?? join(directory, 'dashboard.db')
  if (!existsSync(path)) makeBooks(path)
  const [sandbox, store] = [await startSandbox(), sqliteStore(path)]
  const recipient = sandbox.createAccount().address
  const { rpcUrl } = sandbox
  const gate = createGate({ network: 'testnet', rpcUrl, recipient, secretKey: TOKEN, store })
  const app = dashboard(gate, { token: TOKEN })
  const signedIn = await app.request('/sign-in', {
    method: 'POST',
    headers: { Origin: 'http://localhost' },
    body: new URLSearchParams({ token: TOKEN }),
  })
  const headers = { Cookie: signedIn.headers.get('Set-Cookie').split(';')[0] }

  async function timesOf(page) {
    const times = []
    for (let round = 0; round < ROUNDS; round++) {
      const start = performance.now()
      const response = await app.request(page, { headers })
      await response.text()
      if (response.status !== 200) throw new Error(`${page} answered ${response.status}`)
      times.push(performance.now() - start)
    }
    return { first: times[0], usual: median(times) }
  }

  const [sample] = await gate.payments.list({ externalId: 'order-5000', limit: 1 })
  for (const [name, pages] of Object.entries(pagesAbout(sample))) {
    const times = []
    for (const page of pages) times.push(await timesOf(page))
    const [first, usual] = ['first', 'usual'].map((of) => Math.max(...times.map((t) => t[of])))
    report({
      work: `Dashboard on 1,000,000 payments: ${name}`,
      target: `${TARGET_MS} ms a page`,
      measured: `${usual.toFixed(1)} ms for the slowest; ${first.toFixed(0)} ms on a first visit`,
      holds: usual <= TARGET_MS,
    })
  }
  await gate.close()
  await Promise.all([store.close(), sandbox.close()])
}
