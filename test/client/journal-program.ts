// A short-lived buyer: it makes two calls at once, prints how each ended, and exits.
import { createClient } from '../../src/client/index.ts'
import { sqliteJournal } from '../../src/store/sqlite.ts'

const { URL: url, RPC_URL: rpcUrl, SECRET: signer, JOURNAL: path } = process.env
const client = createClient({
  signer,
  network: 'testnet',
  rpcUrl,
  journal: sqliteJournal(path),
  limits: { perDay: '0.03' },
})
const call = () =>
  client.fetch(url).then(
    (response) => response.text(),
    (error) => error.code,
  )
console.log((await Promise.all([call(), call()])).join(' '))
