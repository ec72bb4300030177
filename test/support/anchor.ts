import { onTestFinished } from 'vitest'
import { createAnchor } from '../../src/anchor/index.ts'
import { classic } from './classic.ts'
import { openWorld } from './world.ts'

export const HOME_DOMAIN = 'anchor.test'

/** Base units of a decimal amount. */
export function units(amount) {
  const [whole, fraction = ''] = amount.split('.')
  return BigInt(whole + fraction.padEnd(7, '0'))
}

/** A bank that pays once for each key. `incoming` has what has arrived, by transaction id. */
export function pretendBank() {
  const [incoming, paid] = [new Map(), new Map()]
  const hooks = {
    instructions: ({ id }) => ({
      bank_account_number: { value: '123456789', description: 'Account number' },
      external_transfer_memo: { value: id, description: 'Reference' },
    }),
    received: ({ id }) => incoming.get(id),
    pay(payment) {
      if (!paid.has(payment.key)) paid.set(payment.key, payment)
      return { status: 'sent', externalId: `bank-${payment.key}` }
    },
  }
  return { incoming, paid, hooks }
}

/**
 * A world with a distribution account that holds 10,000 USDC, and a bank. Each `anchor()` is another
 * process of the same anchor: USDC for USD, with a fee of 1%. Options go to `openWorld`.
 */
export async function openAnchorWorld(options = {}) {
  const { defer = onTestFinished, real = false } = options
  const world = await openWorld(options)
  const { sandbox, clock } = world
  const signing = sandbox.createAccount()
  const distribution = sandbox.createAccount({ usdc: '10000' })
  const bank = pretendBank()
  /** Other servers that the anchor can call, by host, such as a wallet's. Only on virtual time. */
  const hosts = new Map()
  const fetch = async (input, init) => {
    const serve = hosts.get(new URL(input.url ?? input).host)
    return serve ? serve(new Request(input, init)) : sandbox.fetch(input, init)
  }

  /** `asset` changes the one asset. Other options go to `createAnchor`. */
  function anchor({ asset, ...overrides } = {}) {
    const terms = { fee: { percent: '1' } }
    const made = createAnchor({
      network: 'testnet',
      rpcUrl: sandbox.rpcUrl,
      homeDomain: HOME_DOMAIN,
      signingKey: signing.secret,
      assets: [
        {
          currency: 'USDC',
          distribution: distribution.secret,
          fiat: 'USD',
          deposit: terms,
          withdraw: terms,
          receive: { ...terms, senders: 'any' },
          ...asset,
        },
      ],
      bank: bank.hooks,
      clock,
      fetch: real ? undefined : fetch,
      ...overrides,
      store: overrides.store ?? world.store('anchor'),
    })
    const errors = []
    made.events.on('error', ({ error }) => errors.push(error))
    defer(() => made.close())
    return Object.assign(made, { errors })
  }

  const pause = (ms) =>
    new Promise((resolve) => (clock ? clock.after(ms, resolve) : setTimeout(resolve, ms)))

  /** Waits until a transaction has a status or passes a test, and gives it. */
  async function until(anchor, id, wanted, { withinMs = 600_000 } = {}) {
    const fits = typeof wanted === 'function' ? wanted : ({ status }) => status === wanted
    const stepMs = real ? 20 : 1000
    for (let waited = 0; ; waited += stepMs) {
      const transaction = await anchor.transaction(id)
      if (fits(transaction)) return transaction
      if (waited >= (real ? 60_000 : withinMs)) {
        throw new Error(`It stayed at ${JSON.stringify(transaction)}. Errors: ${anchor.errors}`)
      }
      await pause(stepMs)
    }
  }

  return { ...world, ...classic(world), signing, distribution, bank, hosts, anchor, pause, until }
}
