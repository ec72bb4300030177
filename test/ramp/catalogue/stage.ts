// Pretend anchors and a pretend Horizon for the catalogue's tests, on virtual time with no socket.

import { join } from 'node:path'
import { StrKey } from '@stellar/stellar-sdk/base'
import { stringify } from 'smol-toml'
import { onTestFinished } from 'vitest'
import { createRamp } from '../../../src/ramp/index.ts'
import { sqliteJournal } from '../../../src/store/sqlite.ts'
import { virtualClock } from '../../support/clock.ts'
import { tempDir } from '../../support/world.ts'

export const MINUTE = 60_000
export const HORIZON = 'https://horizon.test'

export function issuerNumber(n) {
  const key = Buffer.alloc(32)
  key.writeUInt32BE(n)
  return StrKey.encodeEd25519PublicKey(key)
}

export const ISSUER = issuerNumber(1_000_000)
export const numbered = (count, make) => Array.from({ length: count }, (_, n) => make(n))
export const domainsOf = (entries) => entries.map(({ domain }) => domain)
export const assetsOf = ({ offers }) => [...new Set(offers.map(({ asset }) => asset))]
export const bothWays = (offers) => ({ deposit: offers, withdraw: offers })

/** Never answers, and fails as `fetch` does when it is aborted. */
export const hang = ({ signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)))

/**
 * Answers as an anchor that turns USDC into dollars and back by SEP-6. `site` is read at each call,
 * so a test can change it, and its `answer` goes first.
 */
export const siteAt = (origin, site) => async (request) => {
  const answer = await site.answer?.(request)
  if (answer) return answer
  const { code = 'USDC', issuer = ISSUER, fiat = 'USD', sep24, sep38, toml } = site
  const { sep6 = bothWays({ [code]: { enabled: true } }) } = site
  const { pathname } = new URL(request.url)
  if (pathname.endsWith('/info'))
    return Response.json({ sep6, sep24, sep38 }[pathname.split('/')[1]])
  const fields = {
    ...(sep6 && { TRANSFER_SERVER: `${origin}/sep6` }),
    ...(sep24 && { TRANSFER_SERVER_SEP0024: `${origin}/sep24` }),
    ...(sep38 && { ANCHOR_QUOTE_SERVER: `${origin}/sep38` }),
    CURRENCIES: [{ code, issuer, anchor_asset: fiat }],
  }
  return new Response(stringify({ ...fields, ...toml }))
}

export function openStage() {
  const virtual = virtualClock()
  virtual.start()
  onTestFinished(virtual.stop)
  const timers = new Set()
  const clock = {
    ...virtual,
    after(ms, callback) {
      const cancel = virtual.after(ms, () => {
        timers.delete(cancel)
        callback()
      })
      timers.add(cancel)
      return () => timers.delete(cancel) && cancel()
    },
  }
  const directory = tempDir()
  const hosts = new Map()
  const requests = []

  async function fetch(input, init) {
    const request = new Request(input, init)
    requests.push(request)
    const server = hosts.get(new URL(request.url).host)
    if (!server) throw new TypeError('fetch failed')
    return server(request)
  }

  function anchor(domain, site = {}) {
    hosts.set(domain, siteAt(`https://${domain}`, site))
    return site
  }

  /**
   * Lists `assets`, each `{ issuer, home, code? }`, with no links to stellar.toml files unless
   * `linked` is set. Its cursor is a position in the list.
   */
  function horizon(assets, server = {}) {
    hosts.set('horizon.test', async (request) => {
      const answer = await server.answer?.(request)
      if (answer) return answer
      const { pathname, searchParams: query } = new URL(request.url)
      const reply = (body) => Response.json(body, { headers: server.headers?.() })
      if (pathname !== '/assets') {
        return reply({ home_domain: assets.find(({ issuer }) => pathname.endsWith(issuer)).home })
      }
      const from = Number(query.get('cursor'))
      const records = assets
        .slice(from, from + Number(query.get('limit')))
        .map(({ issuer, home = '' }) => ({
          asset_issuer: issuer,
          _links: server.linked && {
            toml: { href: home && `https://${home}/.well-known/stellar.toml` },
          },
        }))
      const href = `${server.nextOrigin ?? HORIZON}/assets?cursor=${from + records.length}`
      return reply({ _links: { next: { href } }, _embedded: { records } })
    })
    return server
  }

  /** Each ramp is another process on one journal. */
  function ramp(options) {
    const journal = sqliteJournal(join(directory, 'ramp.db'))
    onTestFinished(() => journal.close())
    const connection = { network: 'testnet', rpcUrl: 'https://rpc.test', rpcFetch: fetch }
    return createRamp({ ...connection, clock, fetch, journal, ...options })
  }

  const callsTo = (host) => requests.filter(({ url }) => new URL(url).host === host)

  return { clock, timers, hosts, requests, anchor, horizon, ramp, callsTo }
}
