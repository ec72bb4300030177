import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'vitest'
import { startNode } from '../support/process.ts'

/** Starts the demo with one folder as its home, its working folder and its temporary folder. */
function startDemo(defer, args, env = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tollgate-tour-'))
  defer(() => rmSync(folder, { recursive: true }))
  writeFileSync(join(folder, '.env'), 'STELLAR_NETWORK=pubnet\nTOLLGATE_STORE=mine.db\n')
  const demo = startNode('dist/cli.js', {
    args: ['demo', ...args],
    env: { HOME: folder, TMPDIR: folder, ...env },
    cwd: folder,
    defer,
  })
  return { ...demo, files: () => readdirSync(folder).filter((name) => name !== '.env') }
}

/** An environment in which, from the given step on, the RPC node denies every transaction. */
function denyingFrom(step) {
  const code = `
    const [plainFetch, write] = [fetch, process.stdout.write.bind(process.stdout)]
    let denies = false
    process.stdout.write = (text) => ((denies ||= text.startsWith('\\n${step}. ')), write(text))
    globalThis.fetch = async (url, init) => {
      const response = await plainFetch(url, init)
      if (!denies || !String(init?.body).includes('"getTransaction"')) return response
      const answer = await response.json()
      return Response.json({ ...answer, result: { ...answer.result, status: 'NOT_FOUND' } })
    }`
  return { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(code)}` }
}

const cents = (text) => Math.round(Number(text) * 100)

test.concurrent('the tour goes from bank to bank, and its amounts agree', async ({
  expect,
  onTestFinished,
}) => {
  const tour = startDemo(onTestFinished, ['--tour'], {
    RPC_URL: 'not a URL',
    ANCHOR_DOMAINS: 'not a domain',
    TOLLGATE_JOURNAL: 'journal.db',
  })
  const { code, stdout, stderr } = await tour.exited
  expect([code, stderr, tour.files()]).toEqual([0, '', []])
  expect(stdout.match(/^\d(?=\. )/gm).join('')).toBe('12345678')
  expect(stdout.split('\n').filter((line) => line.length > 80)).toEqual([])

  /** The amounts in cents at each `#` of the pattern, which has to be in the output. */
  function amounts(pattern) {
    const found = [...stdout.matchAll(RegExp(pattern.replaceAll('#', '(-?[\\d.]*\\d)'), 'g'))]
    expect(found, pattern).not.toEqual([])
    return found.flatMap((match) => match.slice(1).map(cents))
  }

  const [before, toppedUp] = amounts('the buyer holds # USDC')
  const [dollars] = amounts('sends # USD to')
  expect([before, toppedUp]).toEqual([0, dollars - amounts('a fee of # USDC')[0]])
  expect(stdout.match(/KYC +the \w+ gives first_name/g)).toHaveLength(2)

  const paid = amounts('paid +# USDC')
  const byRequest = paid.reduce((sum, each) => sum + each)
  const [deposited] = amounts('deposited +# USDC')
  const [spent, calls] = amounts('spent +# USDC on # calls')
  const [returned] = amounts('returned +# USDC')
  const revenue = byRequest + spent
  expect(returned).toBe(deposited - spent)
  expect(amounts('cashable +# USDC: the seller holds #, and owes the buyer #')).toEqual([
    revenue,
    byRequest + deposited,
    returned,
  ])

  const [fee, rate, pesos, otherFee, otherRate, otherPesos] = amounts('# USDC +# +# MXN +quoted')
  expect(pesos).toBe(Math.floor(((revenue - fee) * rate) / 100))
  expect(otherPesos).toBe(Math.floor(((revenue - otherFee) * otherRate) / 100))
  expect(pesos).toBeGreaterThan(otherPesos)
  expect(fee).toBeGreaterThan(otherFee)
  expect(stdout).toMatch(/Pesos has the lower fee.*arrives: Sandbox Remesas.*it is Sandbox Pesos/s)

  expect(amounts('sent +# USDC to Sandbox Remesas')).toEqual([revenue])
  expect(amounts('# MXN arrive')).toEqual([pesos])
  expect(amounts('proof +# USDC became # MXN')).toEqual([revenue, pesos])
  expect(stdout).toMatch(/checked +valid: .* signature, signer, payment\n.*\n +forged .* invalid/)

  const [entries, signed] = amounts('# entries in one hash chain, # under')
  expect(signed).toBe(entries)
  expect(amounts('# signed spends')).toEqual([calls])
  expect(stdout).toContain(`confirms ${paid.length + 1} payments and 1 return, and has 0 unbooked`)

  const row = (name) => amounts(`\n +${name} +# +# +#(?=\n)`)
  expect(row('buyer')).toEqual([toppedUp, revenue, toppedUp - revenue])
  expect(row('seller')).toEqual([revenue, revenue, 0])
  expect(row('Sandbox Dollars')).toEqual([0, toppedUp, -toppedUp])
  expect(row('Sandbox Remesas')).toEqual([revenue, 0, revenue])
  expect(row('all')).toEqual([toppedUp + 2 * revenue, toppedUp + 2 * revenue, 0])
})

test.concurrent.for([
  [6, /^error: The proof is (invalid|unconfirmed)\. .*\n$/],
  [7, /^error: The books are not sound\. .* the ledger has no such transfer\.\n$/],
])(
  'the tour fails at step %i if the ledger does not confirm it',
  async ([step, error], { expect, onTestFinished }) => {
    const tour = startDemo(onTestFinished, ['--tour'], denyingFrom(step))
    const { code, stdout, stderr } = await tour.exited
    expect(stderr).toMatch(error)
    expect([code, stdout.match(/^\d(?=\. )/gm).length, tour.files()]).toEqual([1, step, []])
  },
)

test.concurrent.for([[['--tour']], [[]]])(
  'Ctrl-C ends demo %j, and leaves no file',
  async ([args], { expect, onTestFinished }) => {
    const demo = startDemo(onTestFinished, args)
    await demo.printed(/^1\. /m)
    expect(demo.files()).toHaveLength(1)
    demo.child.kill('SIGINT')
    const { signal, stderr } = await demo.exited
    expect([signal, stderr, demo.files()]).toEqual(['SIGINT', '', []])
  },
)

test.for([
  ['--serve', "option '--tour' cannot be used with option '--serve'"],
  ['--rpc-url=http://127.0.0.1:1', "option '--tour' cannot be used with option '--rpc-url <url>'"],
  ['--network=testnet', '--tour runs on the sandbox only.'],
  ['--port=4000', '--port needs --serve.'],
])('--tour refuses %s', async ([flag, message], { expect, onTestFinished }) => {
  const { code, stdout, stderr } = await startDemo(onTestFinished, ['--tour', flag]).exited
  expect([code, stdout, stderr]).toEqual([2, '', `error: ${message}\n`])
})
