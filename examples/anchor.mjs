// An anchor that exchanges USDC and Mexican pesos. Run it with:
//   npx tollgate sandbox > .env       # in another terminal
//   node --env-file=.env anchor.mjs
// Its bank is a folder. `echo 1820 > bank/in/TRANSACTION_ID` pays for a deposit, and each transfer
// that the anchor orders is a file in bank/out.
import { existsSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { serve } from '@hono/node-server'
import { createAnchor } from 'stellar-tollgate/anchor'
import { sqliteStore } from 'stellar-tollgate/sqlite'

const { SIGNING_SECRET = '', DISTRIBUTION_SECRET = '', RPC_URL, PORT = '3000' } = process.env

for (const folder of ['bank/in', 'bank/out']) mkdirSync(folder, { recursive: true })

const limits = { min: '1', max: '5000', methods: ['SPEI'] }
const store = sqliteStore('anchor.db')
const anchor = createAnchor({
  network: 'testnet',
  rpcUrl: RPC_URL,
  homeDomain: `localhost:${PORT}`,
  signingKey: SIGNING_SECRET,
  store,
  organization: { name: 'Example Pesos' },

  assets: [
    {
      currency: 'USDC',
      distribution: DISTRIBUTION_SECRET,
      fiat: 'MXN',
      countries: ['MX'],
      deposit: { ...limits, fee: { percent: '1' } },
      withdraw: { ...limits, fee: { fixed: '0.50', percent: '0.5' } },
    },
  ],

  // Pesos for one USDC. The difference between the two is the anchor's margin.
  rates: { price: ({ direction }) => (direction === 'deposit' ? '18.20' : '17.80') },

  customers: {
    fields: ['first_name', 'last_name', 'clabe_number'],
    review({ fields }) {
      if (/^\d{18}$/.test(fields.clabe_number ?? '')) return { status: 'ACCEPTED' }
      return { status: 'NEEDS_INFO', fields: { clabe_number: { error: 'A CLABE has 18 digits.' } } }
    },
  },

  bank: {
    instructions: ({ id }) => ({
      clabe_number: { value: '000000000000000000', description: 'The account to pay' },
      external_transfer_memo: { value: id, description: 'The reference to give' },
    }),

    received({ id }) {
      const amount = existsSync(`bank/in/${id}`) && readFileSync(`bank/in/${id}`, 'utf8').trim()
      return amount ? { amount, externalId: `in-${id}` } : undefined
    },

    // The anchor calls this again after a crash, with the same key. So the bank keeps its first
    // answer for each key, and never makes a second transfer under it.
    async pay({ key, amount, fiat, transaction }) {
      const to = (await anchor.customers.of(transaction))?.fields.clabe_number
      const path = `bank/out/${key}`
      if (!existsSync(path)) {
        const transfer = { status: to ? 'sent' : 'failed', amount, fiat, to }
        writeFileSync(path, JSON.stringify(transfer), { flag: 'wx' })
      }
      return { status: JSON.parse(readFileSync(path, 'utf8')).status, externalId: `out-${key}` }
    },
  },
})
anchor.events.on('error', ({ error }) => console.error(String(error)))

// `tollgate transactions`, `dashboard` and `doctor` import this with --app.
export default anchor

if (realpathSync(process.argv[1] ?? '.') === fileURLToPath(import.meta.url)) {
  const server = serve({ fetch: anchor.fetch, port: Number(PORT), hostname: '127.0.0.1' }, () =>
    console.log(`Listening on http://localhost:${PORT}`),
  )
  process.once('SIGTERM', async () => {
    server.close()
    await anchor.close()
    await store.close()
  })
}
