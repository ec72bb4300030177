// The `tollgate demo` command. This file buys from a small API once in each payment mode, and
// `serve.ts` keeps a shop and its dashboard running for `--serve`.

import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { charge } from '../../adapters/hono.ts'
import { createClient, type ProgressEvent } from '../../client/index.ts'
import { TollgateError } from '../../errors.ts'
import { createGate, type Gate } from '../../gate/gate.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { randomBytes, toHex } from '../../stellar/crypto.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import { sqliteStore } from '../../store/sqlite.ts'
import type { Store } from '../../store/store.ts'
import { bold, dim, print, printTable, short } from '../output.ts'
import { type Account, type DemoNetwork, openSandbox, openTestnet } from './network.ts'

const PRICE = '0.01'

const PURCHASES = [
  {
    title: 'Pull: the buyer signs and pays the fee, the gate sends',
    path: '/weather',
    mode: 'pull',
  },
  {
    title: 'Sponsored: the buyer signs, the gate pays the fee',
    path: '/sponsored/weather',
    mode: 'pull',
  },
  { title: 'Push: the buyer sends, and proves it to the gate', path: '/weather', mode: 'push' },
] as const

type Accounts = Record<'buyer' | 'seller' | 'sponsor', Account>

export async function demo(options: { network: string; rpcUrl?: string }): Promise<void> {
  const network = await (options.network === 'testnet'
    ? openTestnet(options.rpcUrl)
    : openSandbox())
  const directory = await mkdtemp(join(tmpdir(), 'tollgate-demo-'))
  const store = sqliteStore(join(directory, 'tollgate.db'))
  try {
    await run(network, store)
  } finally {
    await store.close()
    await network.close()
    await rm(directory, { recursive: true })
  }
}

async function run(network: DemoNetwork, store: Store) {
  print(`Running on ${network.title}.`)
  const accounts = {
    buyer: await network.openAccount('1'),
    seller: await network.openAccount(),
    sponsor: await network.openAccount(),
  }
  const api = await openApi(network, accounts, store)
  try {
    print(`An API at ${api.url} sells the weather for ${PRICE} ${network.currency}.`)
    await printBalances('Before', network, accounts)
    for (const [i, { title, path, mode }] of PURCHASES.entries()) {
      print(bold(`\n${i + 1}. ${title}`))
      await buy(network, accounts.buyer, api.url + path, mode)
    }
    await printBalances('After', network, accounts)
    await printSession(api.gate)
  } finally {
    await api.close()
  }
}

async function openApi({ currency, rpcUrl }: DemoNetwork, accounts: Accounts, store: Store) {
  const secretKey = toHex(randomBytes(32))
  const shared = { network: 'testnet', rpcUrl, currency, secretKey, store } as const
  const recipient = accounts.seller.address
  const gate = createGate({ ...shared, recipient })
  const sponsored = createGate({
    ...shared,
    recipient,
    sponsor: { signer: accounts.sponsor.secret },
  })

  const app = new Hono()
  for (const [path, routeGate] of Object.entries({
    '/weather': gate,
    '/sponsored/weather': sponsored,
  })) {
    app.get(path, charge(routeGate, { amount: PRICE }), (c) =>
      c.json({ forecast: 'sunny', for: short(c.var.payment.payer) }),
    )
  }
  const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' })
  await once(server, 'listening')
  return {
    gate,
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close()
      await Promise.all([gate.close(), sponsored.close()])
    },
  }
}

async function buy(
  { currency, rpcUrl }: DemoNetwork,
  buyer: Account,
  url: string,
  mode: 'pull' | 'push',
) {
  const client = createClient({
    signer: buyer.secret,
    network: 'testnet',
    rpcUrl,
    mode,
    limits: { perRequest: PRICE, currencies: { XLM: { perRequest: PRICE } } },
    onProgress(event) {
      const step = describe(event, currency)
      if (step) print(`   ${dim(event.type.padEnd(10))} ${step}`)
    },
  })
  const response = await client.fetch(url)
  const body = await response.text()
  if (!response.ok)
    throw new TollgateError('demo-failed', `The API answered ${response.status}: ${body}`)
  print(`   ${dim('served'.padEnd(10))} ${response.status} ${body}`)
}

function describe(event: ProgressEvent, currency: string): string | undefined {
  switch (event.type) {
    case 'challenge':
      return `402: pay ${event.amount} ${currency} to ${short(event.recipient)}`
    case 'signed':
      return 'one transfer of that amount, and nothing else'
    case 'paying':
      return 'waiting for the ledger'
    case 'confirming':
      return `sent ${short(event.hash)} to the network`
    case 'paid':
      return `receipt for transaction ${event.hash}`
    default:
      return undefined
  }
}

async function printBalances(title: string, { ledger, currency }: DemoNetwork, accounts: Accounts) {
  const names = [...new Set([currency, 'XLM'])]
  const tokens = names.map((name) => new Token(resolveCurrency(name, ledger.network), ledger))
  const rows = Object.entries(accounts).map(async ([role, { address }]) => {
    const holdings = await Promise.all(tokens.map((token) => token.holding(address)))
    const amounts = holdings.map(({ spendable = 0n }) => fromBaseUnits(spendable, ASSET_DECIMALS))
    return [role, short(address), ...amounts]
  })
  print(bold(`\n${title}: what each account can spend`))
  printTable(['', 'account', ...names], await Promise.all(rows), '   ')
}

async function printSession({ audit }: Gate) {
  const session = await audit.session(1)
  if (!session) throw new TollgateError('demo-failed', 'The audit log is empty.')
  const { id, initiator, nonce, count } = session
  print(
    bold(
      `\nAudit session ${id}: opened by ${short(initiator)} at ledger ${nonce}, ${count} entries`,
    ),
  )
  const rows = (await audit.entries({ session: id })).map((entry) => [
    `${entry.index}`,
    entry.type,
    entry.status,
    entry.actor === 'gate' ? entry.actor : short(entry.actor),
    short(entry.payment ?? ''),
    short(entry.hash),
  ])
  printTable(['#', 'type', 'status', 'actor', 'payment', 'chain hash'], rows, '   ')
}
