import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, test } from 'vitest'
import { units } from '../support/anchor.ts'
import { openAnchorPage } from '../support/anchor-pages.ts'
import { owePayments } from '../support/owed.ts'
import { freePort } from '../support/process.ts'
import { listen } from '../support/world.ts'
import {
  commandWith,
  DETAILS,
  HAS_SCRIPT,
  noted,
  openStage,
  startSandboxCommand,
  YES,
} from './ramp-stage.ts'
import { until } from './stage.ts'

describe.concurrent('against `tollgate sandbox --anchors`', () => {
  let [settings, pesos, stop] = [{}, '', () => {}]
  beforeAll(async () => {
    settings = await startSandboxCommand(2, (kill) => {
      stop = kill
    })
    pesos = settings.ANCHOR_DOMAINS.split(',')[1]
  }, 120_000)
  afterAll(() => stop())

  test('a top-up and a cash-out show their terms, and are listed', async (context) => {
    const { expect, onTestFinished } = context
    const { home, run, json } = commandWith(settings, onTestFinished)
    writeFileSync(join(home, 'me.json'), JSON.stringify(DETAILS))
    const topUp = await run(`topup 20 --anchor ${pesos} --yes --fields me.json`)
    expect(topUp.stderr).toMatch(/You pay: 367.68 MXN. Fee: .* Arrives: 20 USDC/)
    expect(topUp).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('20.0001758 USDC received'),
    })
    expect(topUp.stdout + topUp.stderr).not.toMatch(/Madeleine|Upton|made@|S[A-Z2-7]{55}/)
    expect(existsSync(join(home, '.tollgate/journal.db'))).toBe(true)

    const cashOut = await json(`cashout 50 --anchor http://${pesos}/ --yes`)
    expect(cashOut).toMatchObject({ state: 'completed', amountOut: { amount: '881.1' } })
    const keyless = { STELLAR_SECRET: '', RPC_URL: '' }
    const [list, shown] = await Promise.all([
      run('transfers', [], keyless),
      run(`transfers show ${cashOut.id}`, [], keyless),
    ])
    expect(list.stdout).toMatch(/cash-out .* 50 USDC +881.1 MXN +completed\n.* top-up .* completed/)
    expect(shown.stdout).toMatch(new RegExp(`Transaction +${cashOut.hash}`))
  })

  test('`anchors show` lists offers and problems, with no key', async (context) => {
    const { expect, onTestFinished } = context
    const { run, json } = commandWith({}, onTestFinished)
    const toml = '[DOCUMENTATION]\nORG_NAME = "Bad\\u001b[2J\\u009bName"'
    const hostile = await listen(() => new Response(toml), onTestFinished)
    const [sound, elsewhere, gone, bad] = await Promise.all([
      run(`anchors show ${pesos}`),
      json(`anchors show ${pesos} --network pubnet`),
      run(`anchors show localhost:${await freePort()}`),
      run(`anchors show ${hostile}`),
    ])
    expect(sound.stdout).toMatch(/Sandbox Pesos.*cash-out +SEP-24 +1 +10000 +1% +MXN.*No problems/s)
    expect(elsewhere.problems.map(({ code }) => code)).toEqual(['wrong-network'])
    expect([sound.code, gone.code, bad.code]).toEqual([0, 1, 1])
    expect(gone.stdout).toContain('did not answer')
    expect(bad.stdout).toMatch(/^Bad \[2J Name .*no valid SIGNING_KEY.*CORS/s)
  })
})

describe.concurrent('judged by the ledger', () => {
  test('a wrong command moves nothing', async (context) => {
    const { run, domain, sandbox } = await openStage(context)
    for (const [words, code, message] of [
      ['cashout 5', 2, /no terminal.*--yes/],
      ['cashout --yes', 2, /an amount or --all/],
      ['cashout 1,5 --yes', 2, /'1,5'.*with no comma/],
      ['cashout --all --yes', 2, /needs your gate's store/],
      ['cashout --all --yes --store gone.db', 2, /no such file/],
      ['cashout 5 --yes --min-received 5', 1, /least to accept is 5/],
      ['topup 5 --yes --field Madeleine', 2, /^error: --field number 1 must have the form/],
    ]) {
      const ended = await run(`${words} --anchor ${domain}`)
      context.expect(ended).toMatchObject({ code, stderr: context.expect.stringMatching(message) })
    }
    context.expect(sandbox.transactions()).toEqual([])
  })

  test('transfers that lack answers are resumed or abandoned', async (context) => {
    const { expect } = context
    const { run, json, domain, balance } = await openStage(context)
    const first = await run(`cashout 2 --anchor ${domain} --yes`)
    expect([first.code, first.stderr]).toEqual([
      3,
      expect.stringMatching(/needs first_name.*--field/s),
    ])
    const second = await json(`cashout 3 --anchor ${domain} --yes`)
    expect(second).toMatchObject({ state: 'open', error: { code: 'kyc-needed' } })
    expect((await run(`transfers abandon ${second.id}`)).code).toBe(2)
    expect((await json(`transfers abandon ${second.id} --yes`)).state).toBe('abandoned')

    expect(await json('transfers resume --all', YES)).toMatchObject([{ state: 'completed' }])
    expect([await json('transfers --open'), balance()]).toEqual([[], units('8')])
  })

  test('a top-up prints the bank’s instructions, and outlasts Ctrl-C', async (context) => {
    const { expect } = context
    const stage = await openStage(context, { settleMs: Number.POSITIVE_INFINITY })
    const words = `topup 20 --anchor ${stage.domain}`
    const { child, exited } = stage.start(words, YES)
    await noted(child, /external_transfer_memo/)
    child.kill('SIGINT')
    const { code, stderr } = await exited
    expect([code, stderr]).toEqual([3, expect.stringMatching(/Send 20.* USD.*: 000123456789/s)])
    // The money is rounded up to a cent, so a little more than 20 arrives.
    await stage.anchor.bankFundsReceived(/external_transfer_memo: (\S+)/.exec(stderr)[1], {})
    expect([(await stage.run(words, YES)).code, stage.balance()]).toEqual([0, units('30.00945')])
  })

  test('--protocol 24 prints the anchor’s page', async (context) => {
    const { start, domain, anchor, balance } = await openStage(context)
    const { child, exited } = start(`cashout 4 --anchor ${domain} --protocol 24 --yes`)
    let page = await openAnchorPage(anchor, await noted(child, /(?<=go on:\n +)http\S+(?=\n)/))
    for (let i = 0; i < 5 && page.action; i++) page = await page.submit(DETAILS)
    context.expect([(await exited).code, balance()]).toEqual([0, units('6')])
  })

  /** The payer as a seller who owes 0.03, and the command that cashes out the rest. */
  async function openSeller(context) {
    const stage = await openStage(context)
    const { payer, store, domain } = stage
    const books = { store, recipient: payer, clock: Date }
    await owePayments(books, Array(3).fill(stage.sponsor.address))
    return { ...stage, words: `cashout --all --anchor ${domain} --store books.db` }
  }

  test('--all keeps what is owed, and pays once when it is killed and repeated', async (context) => {
    const { expect } = context
    const { killWhilePaying, run, json, words, sandbox, payer, balance } = await openSeller(context)
    await killWhilePaying(words)
    await until(() => balance() === units('0.03'))
    // Revenue has come in since, so the amount of --all is another.
    sandbox.setBalance(payer.address, 'USDC', '5.0399999')

    expect(await json(words, YES)).toMatchObject({
      state: 'completed',
      amountIn: { amount: '9.97' },
    })
    expect([balance(), sandbox.transactions().length]).toEqual([units('5.0399999'), 1])
    expect([(await run(words, YES)).code, balance()]).toEqual([0, units('0.0399999')])
    expect((await run(words, YES)).stdout).toBe('There is nothing to cash out.\n')
  })

  test("--all warns if its key is not the gate's recipient", async (context) => {
    const { run, words, sandbox, payer } = await openSeller(context)
    sandbox.setBalance(payer.address, 'USDC', '0')
    const warns = async ({ address }) =>
      /not the key of RECIPIENT/.test((await run(words, YES, { RECIPIENT: address })).stderr)
    context
      .expect([await warns(payer), await warns(sandbox.createAccount())])
      .toEqual([false, true])
  })

  test('a resumed --all is not paid once its money is needed for buyers', async (context) => {
    const { run, json, words, sandbox, payer } = await openSeller(context)
    context.expect((await run(words, ['--yes'])).code).toBe(3)
    const stricter = await json(`${words} --min-received 10`, YES)
    context.expect(stricter.error.message).toContain('less than --min-received')
    sandbox.setBalance(payer.address, 'USDC', '9.98')
    const { error } = await json(words, YES)
    context.expect([error.code, sandbox.transactions()]).toEqual(['over-limit', []])
  })

  test('--all is not paid if money left the account while its page was open', async (context) => {
    const { start, words, anchor, sandbox, payer } = await openSeller(context)
    const { child, exited } = start(`${words} --protocol 24 --yes`)
    let page = await openAnchorPage(anchor, await noted(child, /(?<=go on:\n +)http\S+(?=\n)/))
    sandbox.setBalance(payer.address, 'USDC', '9.98')
    for (let i = 0; i < 5 && page.action; i++) page = await page.submit(DETAILS)
    context.expect((await exited).stderr).toContain('only 9.95 is not owed')
    context.expect(sandbox.transactions()).toEqual([])
  })

  test('`pay` says how to top up', async (context) => {
    const { run, shop } = await openStage(context)
    const url = await listen(shop({ price: { amount: '11' } }).fetch, context.onTestFinished)
    const { code, stderr } = await run(`pay --max 11 ${url}`)
    context.expect([code, stderr]).toEqual([1, context.expect.stringContaining('tollgate topup')])
  })

  test.runIf(HAS_SCRIPT).for([
    ['y', 0, '5'],
    ['n', 1, '10'],
  ])('a terminal is asked for KYC and for approval: %s', async ([key, code, left], context) => {
    const { inTerminal, domain, balance } = await openStage(context)
    const ended = await inTerminal(`cashout 5 --anchor ${domain} --field first_name=Madeleine`, [
      [/last_name/, 'Upton\r'],
      [/email_address/, 'made@up.example\r'],
      [/Go on with this cash-out/, key],
    ])
    context.expect([ended, balance()]).toEqual([code, units(left)])
  })
})
