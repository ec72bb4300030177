import { describe, test } from 'vitest'
import { units } from '../support/anchor.ts'
import { owePayments } from '../support/owed.ts'
import { HAS_SCRIPT, noted, openStage, YES } from './ramp-stage.ts'

/** The payer as a seller, whose store says that it owes 0.01. */
async function openSeller(context, options) {
  const stage = await openStage(context, options)
  const { store, payer: recipient, sponsor } = stage
  await owePayments({ store, recipient, clock: Date }, [sponsor.address])
  return stage
}

const SEND = 'transfers start 100 --from US --to MX --deadline 30'

describe.concurrent('a transfer by a route, judged by the ledger', () => {
  test('with no terminal and no --yes, the routes are shown and nothing moves', async (context) => {
    const { run, domain, sandbox } = await openStage(context)
    const { code, stdout, stderr } = await run('cashout 5 --deadline 30')
    context.expect(stdout).toMatch(new RegExp(`1 +${domain} +4.97 USD q`))
    context.expect([code, stderr]).toEqual([2, context.expect.stringMatching(/--yes.*--anchor/)])
    context.expect(sandbox.transactions()).toEqual([])
  })

  test('a killed top-up is resumed, though its anchor has left the catalogue', async (context) => {
    const { expect } = context
    const stage = await openStage(context, { count: 3, settleMs: Number.POSITIVE_INFINITY })
    const [, pesos, remesas] = stage.anchors
    const words = 'topup 20 --from MX --deadline 30'
    const { child, exited } = stage.start(words, YES)
    const memo = await noted(child, /(?<=external_transfer_memo: )\S+(?=\s)/)
    child.kill('SIGKILL')
    await exited
    const others = { ANCHOR_DOMAINS: remesas.domain }
    expect((await stage.run(`anchors remove ${pesos.domain}`, [], others)).code).toBe(0)
    await pesos.anchor.bankFundsReceived(memo, {})

    expect((await stage.run(words, YES, others)).code).toBe(0)
    expect(await stage.json('transfers')).toMatchObject([{ anchor: pesos.domain }])
    expect(stage.balance()).toBe(units('30.0001758'))
  })

  test('a killed cash-out is not paid again when it is asked in other words', async (context) => {
    const { killWhilePaying, run, json, domain, balance } = await openStage(context)
    await killWhilePaying('cashout 5 --to US --deadline 30')
    context.expect(await run(`cashout 5 --anchor ${domain}`, YES)).toMatchObject({
      code: 3,
      stderr: context.expect.stringContaining('tollgate transfers resume'),
    })
    const repeat = await json('cashout --deadline 30 --fiat usd 5.00', YES)
    context.expect([repeat.state, balance()]).toEqual(['completed', units('5')])
  })

  test('a killed --all is resumed, and pays once', async (context) => {
    const { killWhilePaying, json, sandbox, balance } = await openSeller(context)
    const words = 'cashout --all --store books.db --deadline 30'
    await killWhilePaying(words)
    context.expect(await json(words, YES)).toMatchObject({ state: 'completed' })
    context.expect([balance(), sandbox.transactions().length]).toEqual([units('0.01'), 1])
  })

  test('when the second leg fails, its tokens are kept for another route', async (context) => {
    const { expect } = context
    const stage = await openSeller(context, { count: 3 })
    const { run, json, anchors, balance, payer } = stage
    const [dollars, pesos, remesas] = anchors
    const { code, stderr } = await run(SEND, [...YES, '--method', 'pigeon'])
    const [{ id, ...transfer }] = await json('transfers')
    expect([code, transfer.held.amount]).toEqual([3, '99.5'])
    expect(stderr).toContain(`99.5 USDC are in your account ${payer.address}`)
    expect(stderr).toContain(`  tollgate transfers resume ${id} --yes\n`)
    expect(stderr).toContain(`  tollgate transfers resume ${id} --to MX\n`)
    expect((await run(`transfers show ${id}`)).stdout).toMatch(/Held +99.5 USDC.*Leg 1: top-up/s)

    const repeat = await json(SEND, [...YES, '--method', 'pigeon'])
    expect([repeat.id, balance()]).toEqual([id, units('109.5')])
    await run(`cashout --all --store books.db --anchor ${dollars.domain}`, YES)
    expect(balance()).toBe(units('99.51'))

    expect(stderr).toMatch(new RegExp(`Taking route 1, .*${pesos.domain}`))
    const rerouted = await json(
      `transfers resume ${id} --deadline 30 --to MX --anchor ${remesas.domain}`,
      YES,
    )
    expect(rerouted).toMatchObject({ id, state: 'completed', anchor: remesas.domain })
    expect(balance()).toBe(units('0.01'))
  })

  test.runIf(HAS_SCRIPT)(
    'a terminal picks the route, and answers both anchors',
    async (context) => {
      const { inTerminal, json, anchors, balance } = await openStage(context, { count: 3 })
      const code = await inTerminal(
        `${SEND} --field first_name=Madeleine --field last_name=Upton`,
        [
          [/Which route/, '\x1b[B\r'],
          [/Go on with the top-up of transfer/, 'y'],
          [/email_address/, 'made@up.example\r'],
          [new RegExp(`${anchors[2].domain} asks.*email_address`, 's'), 'made@up.example\r'],
          [/Go on with the cash-out of transfer/, 'y'],
        ],
      )
      context.expect([code, balance()]).toEqual([0, units('10')])
      context.expect(await json('transfers')).toMatchObject([{ anchor: anchors[2].domain }])
    },
  )
})
