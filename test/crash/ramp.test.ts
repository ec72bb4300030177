import { join } from 'node:path'
import { describe, test } from 'vitest'
import { startAnchors } from '../../src/cli/sandbox/anchors.ts'
import { createRamp } from '../../src/ramp/index.ts'
import { units } from '../support/anchor.ts'
import { openAnchorPage } from '../support/anchor-pages.ts'
import { startNode } from '../support/process.ts'
import { openWorld } from '../support/world.ts'
import { prepareProgram } from './stage.ts'

const program = prepareProgram('wallet')

const kyc = { first_name: 'Made', last_name: 'Up', email_address: 'made@up.example' }
const receiver = { first_name: 'Also', last_name: 'Up', bank_account_number: '0012345' }
const around = (step) => [step, `${step}, before the send`, `${step}, after the send`]

const OPENING = ['priced', 'opened']
const ASKED = 'status pending_customer_info_update'
const WAITING = 'status pending_user_transfer_start'
const PAYING = [...around('paying'), 'paid']
const ENDING = ['status completed', 'completed']

// biome-ignore format: a table
const CRASHES = [
  ['topUp',   6,  [...OPENING, ...around('trustline'), ASKED, WAITING, 'instructions', ...ENDING]],
  ['topUp',   24, ['page', 'instructions']],
  ['cashOut', 6,  [...OPENING, ASKED, WAITING, ...PAYING, ...ENDING]],
  ['cashOut', 24, ['page', 'paying, after the send']],
  ['send',    31, [...OPENING, 'status pending_sender', ...PAYING, ...ENDING]],
].flatMap(([call, protocol, steps]) => steps.map((step) => [call, protocol, step]))

/** A user of the sandbox's first anchor, whose fee is 0.5%, with a wallet in a process of its own. */
async function openWallet(call, protocol, funds, { onTestFinished: defer }) {
  const { sandbox, directory } = await openWorld({ real: true, defer })
  // A top-up's money arrives only once the user has been told to send it, so no step is skipped.
  const settleMs = call === 'topUp' ? Number.POSITIVE_INFINITY : 0
  const { anchors, close } = await startAnchors(sandbox, 1, { settleMs })
  defer(close)
  const [{ domain, account: distribution, anchor }] = anchors
  const user = sandbox.createAccount(funds)
  const float = sandbox.balance(distribution)
  const parties = call === 'send' ? { sender: kyc, receiver } : { protocol, kyc }

  async function fillIn(url) {
    let page = await openAnchorPage(anchor, url)
    for (let i = 0; i < 5 && page.action; i++) page = await page.submit(kyc)
  }

  async function run(dieAt, more) {
    const WALLET = JSON.stringify({
      ...{ call, dieAt },
      journal: join(directory, 'journal.db'),
      order: { anchor: domain, amount: '20', ...parties, ...more },
      options: { network: 'testnet', rpcUrl: sandbox.rpcUrl, signer: user.secret },
    })
    const { exited, printed } = startNode(program(), { env: { WALLET }, defer })
    const when = (step, act) =>
      printed(new RegExp(`(?<=^${step}: ).*(?=\n)`, 'm')).then(act, () => {})
    const [ending] = await Promise.all([
      exited,
      when('page', fillIn),
      when('instructions', async (id) => {
        if ((await anchor.transaction(id)).status !== 'pending_user_transfer_start') return
        await anchor.bankFundsReceived(id, { externalId: `wire-${id}` })
      }),
    ])
    return ending
  }

  const onLedger = () => ({
    user: sandbox.balance(user.address),
    anchor: sandbox.balance(distribution) - float,
    sent: sandbox.transactions().filter(({ source }) => source === user.address).length,
  })
  return { sandbox, user, run, onLedger }
}

/** What arrives of a top-up of 20, whose price is rounded up to a cent. */
const TOPPED_UP = units('20.00945')
const KILLED = { signal: 'SIGKILL' }
const completed = (expect) => ({ stderr: '', stdout: expect.stringContaining('ended: completed') })

describe.concurrent('a wallet that is killed and started again', () => {
  test.for(CRASHES)('%s by SEP-%s, at %s, moves the money once', async (crash, context) => {
    const [[call, protocol, step], { expect }] = [crash, context]
    const isTopUp = call === 'topUp'
    const wallet = await openWallet(call, protocol, { usdc: !isTopUp && '50' }, context)
    // Only its id tells a finished transfer from a new one that asks for the same.
    const more = step === 'completed' ? { id: 'mine' } : {}

    expect(await wallet.run(step, more)).toMatchObject(KILLED)
    expect(await wallet.run(undefined, more)).toMatchObject(completed(expect))
    // A trustline that was sent before the crash may be sent again, which changes nothing.
    expect(wallet.onLedger()).toMatchObject(
      isTopUp
        ? { user: TOPPED_UP, anchor: -TOPPED_UP }
        : { user: units('30'), anchor: units('20'), sent: 1 },
    )
  })

  test.for(around('claiming'))('topUp, at %s, claims its balance once', async (step, context) => {
    const { expect } = context
    // The account cannot afford a trustline at first, so the anchor leaves a claimable balance.
    const wallet = await openWallet('topUp', 6, { usdc: false, xlm: '1' }, context)
    expect(await wallet.run('status completed')).toMatchObject(KILLED)
    wallet.sandbox.setBalance(wallet.user.address, 'XLM', '5')

    expect(await wallet.run(step)).toMatchObject(KILLED)
    expect(await wallet.run()).toMatchObject(completed(expect))
    expect(wallet.onLedger()).toEqual({ user: TOPPED_UP, anchor: -TOPPED_UP, sent: 2 })
  })

  test.for([
    'top-up opened',
    'top-up completed',
    'cash-out priced',
    'paying, before the send',
    'paying, after the send',
    'cash-out completed',
  ])('a transfer of two legs, at %s, moves the money once', async (step, context) => {
    const { expect, onTestFinished: defer } = context
    const { sandbox, directory } = await openWorld({ real: true, defer })
    const { anchors, close } = await startAnchors(sandbox, 2, { settleMs: 0 })
    defer(close)
    const user = sandbox.createAccount({ usdc: '50' })
    const balances = () =>
      [user.address, ...anchors.map(({ account }) => account)].map((each) => sandbox.balance(each))
    const [own, dollars, pesos] = balances()
    const options = { network: 'testnet', rpcUrl: sandbox.rpcUrl, signer: user.secret }
    const ramp = createRamp({ ...options, anchors: anchors.map(({ domain }) => domain) })
    defer(() => ramp.close())
    const { routes } = await ramp.routes({ from: 'US', to: 'MX', amount: '20', deadlineMs: 30_000 })
    const wallet = {
      call: 'transfer',
      journal: join(directory, 'journal.db'),
      order: { route: routes[0], kyc },
      options,
    }
    const run = (dieAt) =>
      startNode(program(), { env: { WALLET: JSON.stringify({ ...wallet, dieAt }) }, defer }).exited

    expect(await run(step)).toMatchObject(KILLED)
    expect(await run()).toMatchObject(completed(expect))
    expect(balances()).toEqual([own, dollars - units('19.9'), pesos + units('19.9')])
  })
})
