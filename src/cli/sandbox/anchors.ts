// Starts anchors for a sandbox's USDC, with nothing but the anchor's public interface.

import { Hono } from 'hono'
import { type Anchor, createAnchor } from '../../anchor/index.ts'
import { invalidOption } from '../../options.ts'
import type { Sandbox } from '../../sandbox/index.ts'
import { networkWith } from '../../stellar/network.ts'
import { sqliteStore } from '../../store/sqlite.ts'
import { type Clock, systemClock } from '../../traffic/clock.ts'
import { listenOnLoopback } from '../dashboard-server.ts'
import { pretendBank } from './bank.ts'
import { PROFILES, type Profile } from './profiles.ts'

const LOOPBACK = ['127.0.0.1', 'localhost', '[::1]']
const LIMITS = { min: '1', max: '10000' }
const FLOAT = '100000000'

export type StartOptions = {
  /** How long the bank takes. @default 2000 */
  settleMs?: number
  /** The sandbox's clock, if it has its own. */
  clock?: Clock
  onError?(error: unknown, domain: string): void
}

export type SandboxAnchor = Profile & {
  /** `localhost:PORT`. */
  domain: string
  /** The address of its distribution account. */
  account: string
  anchor: Anchor
  close(): Promise<void>
}

/**
 * Starts the first `count` of `PROFILES`, each on a free loopback port. USDC's issuer names the
 * first as its home domain, so that discovery finds it. Close them before the sandbox.
 */
export async function startAnchors(sandbox: Sandbox, count: number, options: StartOptions = {}) {
  if (!Number.isInteger(count) || count < 1 || count > PROFILES.length) {
    throw invalidOption('count', `must be a whole number from 1 to ${PROFILES.length}`)
  }
  const anchors: SandboxAnchor[] = []
  const close = async () => void (await Promise.all(anchors.map((each) => each.close())))
  try {
    for (const profile of PROFILES.slice(0, count)) {
      anchors.push(await startAnchor(sandbox, profile, options))
    }
    const { usdcIssuer } = networkWith(sandbox.passphrase)
    if (anchors[0]) sandbox.setHomeDomain(usdcIssuer, anchors[0].domain)
  } catch (error) {
    await close()
    throw error
  }
  return { anchors, close }
}

async function startAnchor(sandbox: Sandbox, profile: Profile, options: StartOptions) {
  const { settleMs = 2000, clock = systemClock, onError } = options
  const { name, country, fiat, method, rates, fee } = profile
  const distribution = sandbox.createAccount({ usdc: FLOAT })
  const terms = { ...LIMITS, fee, methods: [method] }
  const store = sqliteStore(':memory:')

  // The home domain holds the port, so the server has to listen before the anchor exists.
  const app = new Hono()
  const server = await listenOnLoopback(app, 0)
  const domain = `localhost:${new URL(server.url).port}`
  try {
    const anchor = createAnchor({
      network: { passphrase: sandbox.passphrase },
      rpcUrl: sandbox.rpcUrl,
      homeDomain: domain,
      signingKey: sandbox.createAccount().secret,
      signIn: { contractId: sandbox.createWebAuthContract() },
      store,
      organization: { name, description: 'A pretend anchor on a local ledger.' },
      assets: [
        {
          currency: 'USDC',
          distribution: distribution.secret,
          fiat,
          countries: [country],
          deposit: terms,
          withdraw: terms,
          receive: { ...terms, senders: 'any' },
        },
      ],
      customers: {
        fields: ({ type }) => [
          'first_name',
          'last_name',
          type === 'sep31-receiver' ? 'bank_account_number' : 'email_address',
        ],
      },
      rates: { price: ({ direction }) => (direction === 'deposit' ? rates.deposit : rates.payout) },
      bank: pretendBank(profile, settleMs, () => clock.now()),
      allowPrivateAddresses: true,
      fetch: localFetch(sandbox),
      clock,
    })
    app.all('*', (c) => anchor.fetch(c.req.raw, c.env))
    anchor.events.on('error', ({ error }) => onError?.(error, domain))
    async function close() {
      server.close()
      await anchor.close()
      await store.close()
    }
    return { ...profile, domain, account: distribution.address, anchor, close }
  } catch (error) {
    server.close()
    await store.close()
    throw error
  }
}

/**
 * Lets a wallet on this machine get its callbacks. Any web page can sign in to these anchors, so an
 * address that a user gives must not reach the rest of the network.
 */
const localFetch =
  (sandbox: Sandbox): typeof fetch =>
  async (input, init) => {
    const { origin, hostname } = new URL(input instanceof Request ? input.url : input)
    if (origin === sandbox.rpcUrl) return sandbox.fetch(input, init)
    if (LOOPBACK.includes(hostname)) return fetch(input, { ...init, redirect: 'manual' })
    throw new TypeError("The sandbox's anchors call only this machine.")
  }
