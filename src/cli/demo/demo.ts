// The `tollgate demo` command. This file buys from a small API once in each payment mode and
// then from a prepaid balance. `serve.ts` keeps a shop and its dashboard running for `--serve`,
// and `tour/` follows money from bank to bank for `--tour`.

import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { charge } from '../../adapters/hono.ts'
import { TollgateError } from '../../errors.ts'
import { createGate, type Gate } from '../../gate/gate.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { randomBytes, toHex } from '../../stellar/crypto.ts'
import { ASSET_DECIMALS, resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import type { Store } from '../../store/store.ts'
import { bold, print, printTable, short } from '../output.ts'
import { buy, buyFromBalance, PRICE } from './buyer.ts'
import { type Account, type DemoNetwork, openSandbox, openTestnet } from './network.ts'
import { withTemporaryStore } from './temporary-store.ts'

/** How many of the audit log's entries are shown: enough for the life of the prepaid balance. */
const ENTRIES_SHOWN = 6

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
  await withTemporaryStore((store) => run(network, store)).finally(() => network.close())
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
    const byRequest: number[] = []
    for (const [i, { title, path, mode }] of PURCHASES.entries()) {
      print(bold(`\n${i + 1}. ${title}`))
      byRequest.push(await buy(network, accounts.buyer, api.url + path, mode))
    }
    print(bold(`\n${PURCHASES.length + 1}. Prepaid: the buyer deposits once, and signs each call`))
    const fromBalance = await buyFromBalance(network, accounts.buyer, `${api.url}/weather`)
    print(bold(`\nThe time of a paid call, with a ledger ${network.pace}`))
    printTimes({ 'by the request': byRequest, 'from a balance': fromBalance })
    await printBalances('After', network, accounts)
    await printSession(api.gate)
    print('\nAdd --tour for the whole loop: top up, pay, compare routes, cash out, verify.')
    print('In a clone, that is: npm run demo -- --tour')
  } finally {
    await api.close()
  }
}

async function openApi({ currency, rpcUrl }: DemoNetwork, accounts: Accounts, store: Store) {
  const secretKey = toHex(randomBytes(32))
  const shared = { network: 'testnet', rpcUrl, currency, secretKey, store } as const
  const recipient = accounts.seller.address
  const gate = createGate({
    ...shared,
    recipient,
    prepaid: {},
    refunds: { signer: accounts.seller.secret },
  })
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

function printTimes(ways: Record<string, number[]>) {
  const rows = Object.entries(ways).map(([way, times]) => {
    const sorted = times.toSorted((a, b) => a - b)
    const shown = [sorted[Math.floor(sorted.length / 2)], sorted.at(-1)]
    return [way, `${times.length}`, ...shown.map((ms = 0) => `${Math.round(ms)} ms`)]
  })
  printTable(['', 'calls', 'median', 'slowest'], rows, '   ')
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
      `\nAudit session ${id}: opened by ${short(initiator)} at ledger ${nonce}, the last ${ENTRIES_SHOWN} of ${count} entries`,
    ),
  )
  const rows = (await audit.entries({ session: id }))
    .slice(-ENTRIES_SHOWN)
    .map((entry) => [
      `${entry.index}`,
      entry.type,
      entry.status,
      entry.actor === 'gate' ? entry.actor : short(entry.actor),
      short(entry.payment ?? ''),
      short(entry.hash),
    ])
  printTable(['#', 'type', 'status', 'actor', 'about', 'chain hash'], rows, '   ')
}
