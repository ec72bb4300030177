import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { Account, MuxedAccount } from '@stellar/stellar-sdk/base'
import { Hono } from 'hono'
import { cors } from 'hono/cors'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { charge } from '../../src/adapters/hono.ts'
import { listen, MODES, openWorld, PRICE, tempDir } from '../support/world.ts'
import { onPath } from './tools.ts'

const TEXTS = { description: '天'.repeat(500), externalId: '気'.repeat(200) }
const ORIGIN = { Origin: 'https://app.example.com' }

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** nginx on loopback before `upstream`, with its default buffers. Gives its origin. */
async function behindNginx(upstream) {
  const program = [...onPath('nginx'), '/usr/sbin/nginx'].find(existsSync)
  if (!program) throw new Error('Put nginx on the PATH.')
  const [folder, port] = [tempDir(), await freePort()]
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
      access_log off;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
      server { listen 127.0.0.1:${port}; location / { proxy_pass ${upstream}; } }
    }`,
  )
  const nginx = spawn(program, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
    stdio: 'ignore',
  })
  const exited = once(nginx, 'exit')
  onTestFinished(async () => {
    nginx.kill('SIGKILL')
    await exited
  })
  // nginx writes this file once it holds the port.
  await vi.waitUntil(() => existsSync(join(folder, 'nginx.pid')), { timeout: 30_000 })
  return `http://127.0.0.1:${port}`
}

/** The size of a response's head, as it was sent. */
async function headBytes(url) {
  const [response] = await once(get(url, { headers: ORIGIN }), 'response')
  response.resume()
  const lines = response.rawHeaders.reduce((sum, part) => sum + part.length + 2, 0)
  return `HTTP/1.1 402 ${response.statusMessage}\r\n\r\n`.length + lines
}

test('nginx answers 502 to headers of the size that a whole description would take', async () => {
  const upstream = await listen(() => new Response('', { headers: { Long: 'x'.repeat(6000) } }))
  expect((await fetch(await behindNginx(upstream))).status).toBe(502)
})

describe.each(MODES)('%s', (mode) => {
  test.each([1, 4])('%i prices with long texts are shown and paid behind nginx', async (length) => {
    const world = await openWorld({ real: true })
    const gate = world.gate({ mode, attestor: world.sandbox.createAccount().secret })
    const account = new Account(world.recipient.address, '0')
    const prices = Array.from({ length }, (_, i) => ({
      amount: '0.01',
      recipient: new MuxedAccount(account, `${i}`).accountId(),
      ...TEXTS,
    }))
    const app = new Hono()
      .use(cors({ origin: ORIGIN.Origin, credentials: true }))
      .all('/goods', charge(gate, prices), (c) => c.text('goods'))
    const upstream = await listen(app.fetch)
    const url = `${await behindNginx(upstream)}/goods`
    const init = { method: 'POST', body: '{}', headers: ORIGIN }

    expect(await headBytes(`${upstream}/goods`)).toBeLessThan(4000)
    for (const headers of [ORIGIN, { ...ORIGIN, Authorization: 'Payment junk' }]) {
      const unpaid = await fetch(url, { ...init, headers })
      expect(unpaid.status).toBe(402)
      expect((await unpaid.json()).description).toBe(TEXTS.description)
    }
    const response = await world.client(undefined, { mode }).fetch(url, init)
    expect([await response.text(), world.sellerBalance()]).toEqual(['goods', PRICE])
    expect(await gate.payments.list()).toMatchObject([TEXTS])
  })
})
