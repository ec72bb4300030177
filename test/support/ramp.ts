import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { createRamp } from '../../src/ramp/index.ts'
import { sqliteJournal } from '../../src/store/sqlite.ts'
import { HOME_DOMAIN, openAnchorWorld } from './anchor.ts'

/**
 * An anchor's world on virtual time, with ramps that reach the servers in `hosts`. `serve` puts our
 * own anchor there, and each `ramp()` is another process on one journal.
 */
export async function openRampWorld(options = {}) {
  const world = await openAnchorWorld(options)
  const { sandbox, clock, hosts, payer, directory } = world

  function serve(overrides) {
    const anchor = world.anchor(overrides)
    hosts.set(overrides?.homeDomain ?? HOME_DOMAIN, anchor.fetch)
    return anchor
  }

  async function fetch(input, init) {
    const request = new Request(input, init)
    const server = hosts.get(new URL(request.url).host)
    if (!server) throw new TypeError('fetch failed')
    return server(request)
  }

  function ramp({ account = payer, ...overrides } = {}) {
    const journal = sqliteJournal(join(directory, 'ramp.db'))
    onTestFinished(() => journal.close())
    return createRamp({
      network: 'testnet',
      rpcUrl: sandbox.rpcUrl,
      signer: account.secret,
      rpcFetch: sandbox.fetch,
      ...{ clock, fetch, journal },
      ...overrides,
    })
  }

  /** An `onProgress` that pays a top-up at the bank as soon as it is told how. */
  const payAtBank = ({ type, transfer }) => {
    if (type !== 'instructions') return
    const { anchorId, amountIn } = transfer
    world.bank.incoming.set(anchorId, { amount: amountIn.amount, externalId: `wire-${anchorId}` })
  }

  return { ...world, serve, ramp, payAtBank }
}
