import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { serve } from '@hono/node-server'
import { Hono } from 'hono'
import { onTestFinished } from 'vitest'
import { charge } from '../../src/adapters/hono.ts'
import { createClient } from '../../src/client/index.ts'
import { createGate } from '../../src/index.ts'
import { startSandbox } from '../../src/sandbox/index.ts'
import { sqliteStore } from '../../src/store/sqlite.ts'
import { virtualClock } from './clock.ts'

export const SECRET = 'a secret for tests, longer than 32 bytes'
/** The default price of 0.01, in base units. */
export const PRICE = 100_000n
export const MODES = ['pull', 'sponsored', 'push']

export function tempDir(defer = onTestFinished) {
  const path = mkdtempSync(join(tmpdir(), 'tollgate-'))
  defer(() => rmSync(path, { recursive: true, force: true }))
  return path
}

const sockets = new WeakMap()

/** Cuts the connection of a request that came to `listen`. */
export function cut(request) {
  sockets.get(request).destroy()
  return new Response()
}

/** Serves a `fetch` handler on loopback until the test ends, and gives its origin. */
export async function listen(fetch, defer = onTestFinished) {
  const server = serve({
    fetch: (request, { incoming }) => {
      sockets.set(request, incoming.socket)
      return fetch(request)
    },
    port: 0,
    hostname: '127.0.0.1',
    overrideGlobalObjects: false,
  })
  await new Promise((resolve) => server.once('listening', resolve))
  defer(() => {
    server.closeAllConnections()
    server.close()
  })
  return `http://127.0.0.1:${server.address().port}`
}

/**
 * A sandbox with a recipient, a sponsor and a payer who holds 10 USDC. By default it closes a ledger
 * every 5 s of virtual time and nothing uses a socket. With `real`, time is real, calls go over
 * HTTP, and a ledger closes whenever a transaction is waiting, unless `ledgers.held` is set. A concurrent test gives its own
 * `onTestFinished` as `defer`.
 */
export async function openWorld({
  real = false,
  defer = onTestFinished,
  clock = real ? undefined : virtualClock(),
  ...options
} = {}) {
  const sandbox = await startSandbox({
    clock,
    ledgerMs: real ? 'manual' : 5000,
    executor: globalThis.sandboxExecutor,
    ...options,
  })
  const ledgers = { held: false }
  const closeIfDue = () => sandbox.queued > 0 && !ledgers.held && sandbox.closeLedger()
  const closer = real && setInterval(closeIfDue, 20)
  clock?.start()
  defer(async () => {
    clearInterval(closer)
    clock?.stop()
    await sandbox.close()
  })

  const directory = tempDir(defer)
  const [recipient, sponsor] = [sandbox.createAccount(), sandbox.createAccount()]
  const payer = sandbox.createAccount({ usdc: '10' })
  const connection = { network: 'testnet', rpcUrl: sandbox.rpcUrl, clock }
  const rpcFetch = real ? undefined : sandbox.fetch

  /** Gates of one world share a database file, as processes on one machine would. */
  function store(name = 'books') {
    const opened = sqliteStore(join(directory, `${name}.db`))
    defer(() => opened.close())
    return opened
  }

  /** `mode: 'sponsored'` gives the gate the world's sponsor. Other options go to `createGate`. */
  function gate({ mode, ...overrides } = {}) {
    const made = createGate({
      ...connection,
      recipient: recipient.address,
      secretKey: SECRET,
      fetch: rpcFetch,
      sponsor: mode === 'sponsored' ? { signer: sponsor.secret } : undefined,
      ...overrides,
      store: overrides.store ?? store(),
    })
    // A payment that a test left hanging would hold a real `close` up for its whole wait.
    defer(() => (real ? void made.close() : made.close()))
    return made
  }

  /** A Hono app with every path priced. `runs` has the payment of each run of the handler. */
  function shop({ price = { amount: '0.01' }, handler = (c) => c.text('goods'), ...rest } = {}) {
    const made = { gate: gate(rest), url: 'https://shop.test/goods', runs: [], errors: [] }
    made.gate.on('error', ({ error }) => made.errors.push(error))
    const app = new Hono()
    app.onError((error, c) => error.getResponse?.() ?? c.text(error.message, 500))
    app.all('*', charge(made.gate, price), (c) => {
      made.runs.push(c.var.payment)
      return handler(c, made.runs.length)
    })
    return { ...made, fetch: async (input, init) => app.request(input, init) }
  }

  /** A client of `seller`, which is a shop or anything else with a `fetch`. */
  function client(seller, { mode, account = payer, ...overrides } = {}) {
    return createClient({
      ...connection,
      signer: account.secret,
      mode: mode === 'push' ? 'push' : 'pull',
      fetch: seller?.fetch,
      rpcFetch,
      ...overrides,
    })
  }

  /** What the recipient has been paid, by the ledger. */
  const sellerBalance = (currency) => sandbox.balance(recipient.address, currency)

  return {
    sandbox,
    ledgers,
    clock,
    directory,
    recipient,
    sponsor,
    payer,
    store,
    gate,
    shop,
    client,
    sellerBalance,
  }
}

/** The status of a response and its problem details, with whether it carries a challenge. */
export async function problemOf(response) {
  const { type, ...members } = await response.json()
  const code = members.code ?? type.split('/').at(-1)
  return { ...members, code, challenged: response.headers.has('WWW-Authenticate') }
}
