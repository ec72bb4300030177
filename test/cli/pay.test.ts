import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { startNode } from '../support/process.ts'
import { listen, openWorld, PRICE } from '../support/world.ts'

async function openShop({ front = (_, pass) => pass(), ...options } = {}) {
  const world = await openWorld({ real: true })
  const shop = world.shop(options)
  const url = await listen((request) => front(request, () => shop.fetch(request)))
  const env = {
    RPC_URL: world.sandbox.rpcUrl,
    STELLAR_SECRET: world.payer.secret,
    TMPDIR: world.directory,
  }
  const start = (args, more = {}) =>
    startNode('dist/cli.js', {
      args: ['pay', ...args],
      cwd: world.directory,
      ...more,
      env: { ...env, ...more.env },
    })
  return { ...world, url, start, pay: (args, more) => start(args, more).exited }
}

test('it sends a request as curl does, with the body on stdout and progress on stderr', async () => {
  const handler = async ({ req, json }) =>
    json([req.method, req.header('X-Who'), req.header('Content-Type'), await req.text()])
  const { pay, url, sellerBalance, payer, directory, sandbox } = await openShop({ handler })
  writeFileSync(join(directory, 'key'), `${payer.secret}\n`)
  const env = { STELLAR_SECRET: '', STELLAR_SECRET_FILE: 'key' }
  const args = ['-i', '-X', 'put', '-H', 'X-Who: me', '-d', 'a=1', '-d', '@-', url]
  const { code, stdout, stderr } = await pay(args, { env, input: 'b=é' })
  const [head, body] = stdout.split('\n\n')
  expect([code, sellerBalance()]).toEqual([0, PRICE])
  expect(head).toMatch(/^HTTP 200 OK\n.*payment-receipt: /s)
  expect(JSON.parse(body)).toEqual(['PUT', 'me', 'application/x-www-form-urlencoded', 'a=1&b=é'])
  expect(stderr).toMatch(new RegExp(`Price: 0.01 USDC.*${sandbox.transactions()[0].hash}`, 's'))
})

test('--dry-run shows the price without a key, and --max and --currency keep to it', async () => {
  const price = { amount: '0.01', description: 'Rain \x1b[2J' }
  const { pay, url, sellerBalance, recipient } = await openShop({ price })
  const env = { STELLAR_SECRET: '' }
  const [text, json, dear, other] = await Promise.all([
    pay(['--dry-run', url], { env }),
    pay(['--dry-run', '--json', url], { env }),
    pay(['--max', '0.009', url]),
    pay(['--currency', 'XLM', url]),
  ])
  expect(text.stdout).toBe(`0.01 USDC to ${recipient.address}, plus the network fee\n  Rain  [2J\n`)
  expect(JSON.parse(json.stdout)).toMatchObject([{ amount: '0.01', sponsored: false }])
  expect([dear.code, dear.stderr]).toEqual([
    1,
    expect.stringContaining('0.01 USDC, which is over --max'),
  ])
  expect([other.code, other.stderr]).toEqual([1, expect.stringContaining('--currency USDC')])
  expect(sellerBalance()).toBe(0n)
})

test.each([
  ['USDC', 'XLM'],
  ['XLM', 'USDC'],
])('of prices in %s and %s, it pays the one in --currency, or blames --max', async (...names) => {
  const price = names.map((currency) => ({ amount: '0.01', currency }))
  const { pay, url, sellerBalance } = await openShop({ price })
  const balances = () => names.map((name) => sellerBalance(name))
  const [first, second] = balances()
  const dear = await pay(['--currency', names[1], '--max', '0.009', url])
  expect([dear.code, dear.stderr]).toEqual([
    1,
    `error: The price is 0.01 ${names[1]}, which is over --max. Nothing was paid.\n`,
  ])
  expect(await pay(['--currency', names[1], url])).toMatchObject({ code: 0, stdout: 'goods' })
  expect(balances()).toEqual([first, second + PRICE])
})

test('a paid 404 names its transaction, and ends with 3', async () => {
  const { pay, url, sandbox } = await openShop({
    mode: 'sponsored',
    handler: (c) => c.text('no', 404),
  })
  const { code, stdout, stderr } = await pay([url])
  expect([code, stdout]).toEqual([3, 'no'])
  expect(stderr).toContain(sandbox.transactions()[0].hash)
})

test('an interrupted purchase is collected with --resume', async () => {
  const running = []
  async function front({ headers }, pass) {
    const response = await pass()
    if (!headers.has('Authorization') || running.length === 0) return response
    running.pop().child.kill('SIGINT')
    return new Promise(() => {})
  }
  const { start, pay, url, sellerBalance } = await openShop({ front })
  running.push(start([url]))
  const { code, stderr } = await running[0].exited
  const [, file] = /--resume (.+)/.exec(stderr)
  expect([code, existsSync(file)]).toEqual([3, true])
  expect(await pay(['--resume', file])).toMatchObject({ code: 0, stdout: 'goods' })
  expect(sellerBalance()).toBe(PRICE)
})

test('a pushed payment that a proxy turns away is kept for --resume', async () => {
  let blocked = true
  const front = ({ headers }, pass) =>
    blocked && headers.has('Authorization') ? new Response('', { status: 403 }) : pass()
  const { pay, url, sellerBalance } = await openShop({ front })
  const { code, stderr } = await pay(['--mode', 'push', url])
  expect([code, sellerBalance(), stderr]).toEqual([3, PRICE, expect.stringContaining('--resume')])
  blocked = false
  const [, file] = /--resume (.+)/.exec(stderr)
  expect(await pay(['--resume', file])).toMatchObject({ code: 0, stdout: 'goods' })
  expect(sellerBalance()).toBe(PRICE)
})

test('--resume needs no key, and follows a redirect only with -L', async () => {
  let blocked = true
  function front({ headers, url }, pass) {
    if (url.endsWith('/there')) return new Response('arrived')
    return blocked && headers.has('Authorization') ? new Response('', { status: 403 }) : pass()
  }
  const { pay, url, sellerBalance, sandbox } = await openShop({
    front,
    handler: (c) => c.redirect('/there'),
  })
  const { stderr } = await pay([
    '-L',
    '--mode',
    'push',
    '--rpc-url',
    `${sandbox.rpcUrl}?key=hush`,
    url,
  ])
  const [, file] = /pay -L --rpc-url <the same URL> --resume (.+)/.exec(stderr)
  blocked = false
  const resume = (flag) => pay([flag, '--resume', file], { env: { STELLAR_SECRET: '' } })
  expect(await resume('-i')).toMatchObject({
    stdout: expect.stringMatching(/^HTTP 302/),
    stderr: expect.stringContaining('is at /there'),
  })
  expect([(await resume('-L')).stdout, sellerBalance()]).toEqual(['arrived', PRICE])
})

test('mistakes are one line each', async () => {
  const { pay, url, payer } = await openShop()
  const cases = [
    [[url, payer.secret], {}, 2, /holds a secret key/],
    [[url], { STELLAR_SECRET: '' }, 2, /Set STELLAR_SECRET/],
    [['-H', 'no colon', url], {}, 2, /Header number 1/],
    [['--max', '1,5', url], {}, 2, /--max` has a comma/],
    [['http://127.0.0.1:2'], {}, 1, /request failed: .*ECONNREFUSED/],
  ]
  for (const [args, env, code, message] of cases) {
    const ended = await pay(args, { env })
    expect([ended.code, ended.stderr.trim().split('\n')]).toEqual([
      code,
      [expect.stringMatching(message)],
    ])
  }
})

test('with a journal, runs share a daily limit', async () => {
  const { pay, url, sellerBalance } = await openShop()
  const args = ['--journal', 'buyer.db', '--per-day', '0.02', url]
  const runs = await Promise.all([1, 2, 3].map(() => pay(args)))
  expect([runs.map(({ code }) => code).sort(), sellerBalance()]).toEqual([[0, 0, 1], 2n * PRICE])
  expect(runs.find(({ code }) => code === 1).stderr).toContain('over --per-day')

  const unkept = await pay(['--per-day', '1', url])
  expect([unkept.code, unkept.stderr]).toEqual([2, expect.stringContaining('--journal')])
})

test.each(['SIGINT', 'SIGKILL'])(
  'with a journal, the same command collects what a run that got %s had paid for',
  async (signal) => {
    const first = Promise.withResolvers()
    async function front(request, pass) {
      const response = await pass()
      if (!request.headers.has('Authorization') || first.process.child.killed) return response
      first.process.child.kill(signal)
      first.resolve(await first.process.exited)
      return response
    }
    const { start, pay, url, sellerBalance } = await openShop({ front })
    const options = { env: { TOLLGATE_JOURNAL: 'buyer.db' } }
    first.process = start(['-d', 'order', url], options)
    const { stderr } = await first.promise
    expect(stderr.includes('Run the same command again')).toBe(signal === 'SIGINT')
    const second = await pay(['-d', 'order', url], options)
    expect([second.code, second.stdout, sellerBalance()]).toEqual([0, 'goods', PRICE])
  },
)
