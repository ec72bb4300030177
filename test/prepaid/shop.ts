import { expect } from 'vitest'
import { toBaseUnits } from '../../src/stellar/amount.ts'
import { openWorld } from '../support/world.ts'

export const units = (amount) => (/[1-9]/.test(amount) ? toBaseUnits(amount, 7) : 0n)
export const decode = (text) => JSON.parse(Buffer.from(text, 'base64url').toString())
export const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
export const credentialIn = ({ headers }) => {
  const text = headers.get('Authorization')?.replace('Payment ', '')
  return text && decode(text)
}

/**
 * A shop that takes prepaid balances, whose recipient also returns what is unspent. Every request
 * from its clients is kept in `requests`, and passes `state.front` if that is set.
 */
export async function openShop({ world: given, prepaid = {}, mode, ...options } = {}) {
  const world = given ?? (await openWorld())
  const refunds = { signer: world.recipient.secret }
  const shop = world.shop({ prepaid, refunds, mode, ...options })
  const requests = []
  const state = { front: undefined, shop }
  async function fetch(input, init) {
    const request = new Request(input, init)
    const action = credentialIn(request)?.payload.action
    requests.push({ action, request: request.clone() })
    const pass = async (changed = request) => state.shop.fetch(changed.clone())
    return state.front ? state.front({ action, request, pass }) : pass()
  }
  const client = (settings) =>
    world.client({ fetch }, { mode, prepaid: { deposit: '1' }, ...settings })
  const balances = () => shop.gate.balances.list()

  /** Checks that the balances add up, and that the seller's account holds just what they say. */
  async function expectBooksToMatchLedger(paidByRequest = 0n) {
    let kept = paidByRequest
    for (const { deposited, spent, held, available, returned } of await balances()) {
      expect([spent, held, available, returned].map(units).reduce((a, b) => a + b)).toBe(
        units(deposited),
      )
      kept += units(deposited) - units(returned)
    }
    expect(world.sellerBalance()).toBe(kept)
  }

  return {
    ...shop,
    world,
    state,
    requests,
    client,
    balances,
    balance: async () => (await balances())[0],
    lastSpend: () => requests.findLast(({ action }) => action === 'spend').request.clone(),
    payerHas: () => world.sandbox.balance(world.payer.address),
    expectBooksToMatchLedger,
  }
}

export const textOf = async (responding) => (await responding).text()
export const times = (count, work) => Promise.all(Array.from({ length: count }, (_, i) => work(i)))
