import { Account, MuxedAccount } from '@stellar/stellar-sdk'
import { expect } from 'vitest'
import { openAnchorWorld, units } from '../support/anchor.ts'
import { begin } from '../support/anchor-transfers.ts'

export const muxed = (address, id) => new MuxedAccount(new Account(address, '0'), id).accountId()

export const refused = (action, code) => expect(action).rejects.toMatchObject({ code })

/** A running anchor, and a user who holds 1,000 USDC. `options` go to the anchor. */
export async function openScene(options = {}, worldOptions = {}) {
  const world = await openAnchorWorld(worldOptions)
  const { sandbox, bank } = world
  const user = sandbox.createAccount({ usdc: '1000' })
  const start = (more) => world.anchor({ ...(options.call?.(null, world) ?? options), ...more })

  const scene = {
    ...world,
    user,
    anchor: start(),
    /** Starts the anchor again after `close`, or another process beside it. */
    restart(more) {
      scene.anchor = start(more)
      return scene.anchor
    },
    begin: (kind, details) => begin(scene.anchor, user, kind, details),
    until: ({ id }, wanted, limit) => world.until(scene.anchor, id, wanted, limit),
    /** Pays a withdrawal or remittance as it asks, but for `changes`. */
    payFor: ({ to, memo, amountExpected }, changes) =>
      world.pay({ from: user, to, amount: amountExpected, memo: BigInt(memo.value), ...changes }),

    /** A deposit of 100 USD whose money is at the bank. */
    async deposit(details) {
      const deposit = await scene.begin('deposit', { amount: '100', ...details })
      bank.incoming.set(deposit.id, {
        amount: deposit.amountExpected,
        externalId: `in-${deposit.id}`,
      })
      return deposit
    },

    /** A withdrawal of 100 USDC that has been paid for. */
    async withdrawal(changes) {
      const withdrawal = await scene.begin('withdrawal', { amount: '100' })
      await scene.payFor(withdrawal, changes)
      return scene.until(withdrawal, ({ receivedAt }) => receivedAt !== null)
    },

    /** Waits until `count` transactions need attention, and gives them. */
    async attention(count = 1) {
      const list = () => scene.anchor.transactions({ needsAttention: true, limit: 1000 })
      for (let tries = 0; tries < 600 && (await list()).length < count; tries++)
        await world.pause(1000)
      const found = await list()
      expect(found).toHaveLength(count)
      return found
    },

    async refund(transaction, details) {
      await scene.anchor.refund(transaction.id, details)
      return scene.until(transaction, ({ sending }) => sending === null)
    },

    expectBalance: (holder, amount, currency) =>
      expect(sandbox.balance(holder.address ?? holder, currency)).toBe(units(amount)),
    /** What the bank has paid, such as `payout 99 USD`. */
    bankPaid: () =>
      [...bank.paid.values()].map(({ purpose, amount, fiat }) => `${purpose} ${amount} ${fiat}`),
  }
  return scene
}
