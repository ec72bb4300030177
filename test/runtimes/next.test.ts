import { spawn } from 'node:child_process'
import { cpSync, existsSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { receiptOf } from '../../src/client/index.ts'
import { visit } from '../support/forge.ts'
import { inProject } from '../support/process.ts'
import { openWorld, PRICE, SECRET, tempDir } from '../support/world.ts'
import { INSTALL_MS, NODES, npm, offlineOn, pack, publishToGit } from './installs.ts'
import { run } from './tools.ts'

const folder = tempDir((remove) => afterAll(remove, INSTALL_MS))
const app = join(folder, 'app')
const next = join(app, 'node_modules/next/dist/bin/next')

/** A package at the version that this folder's lock file holds. */
function locked(name) {
  const { packages } = JSON.parse(readFileSync(inProject('test/runtimes/package-lock.json')))
  return `${name}@${packages[`node_modules/${name}`].version}`
}

beforeAll(async () => {
  const repository = join(folder, 'repository')
  await publishToGit(repository)
  cpSync(join(repository, 'examples/next'), app, { recursive: true })
  const tarball = await pack(repository, folder)
  await npm(['install', tarball, ...['next', 'react', 'react-dom'].map(locked)], app)
}, INSTALL_MS)

/** Runs `next start` until the test ends, and gives its origin. */
async function start(node, options) {
  const server = spawn(node, [next, 'start', '--hostname', '127.0.0.1', '--port', '0'], options)
  onTestFinished(() => void server.kill('SIGKILL'))
  let printed = ''
  for (const stream of [server.stdout, server.stderr]) {
    stream.on('data', (text) => {
      printed += text
    })
  }
  await vi.waitFor(() => expect(printed).toMatch(/Ready/), 60_000)
  return /http:\/\/127\.0\.0\.1:\d+/.exec(printed)[0]
}

for (const { version, node } of NODES) {
  test.skipIf(!node)(
    `the example builds for production and is paid, on Node ${version}`,
    async () => {
      const world = await openWorld({ real: true })
      const { sandbox, recipient, payer, sellerBalance } = world
      const env = {
        ...offlineOn(node, app),
        ...{ RPC_URL: sandbox.rpcUrl, RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET },
        NODE_ENV: 'production',
        NEXT_TELEMETRY_DISABLED: '1',
      }
      const books = join(app, 'tollgate.db')
      for (const end of ['', '-wal', '-shm']) rmSync(books + end, { force: true })
      await run(node, [next, 'build'], { cwd: app, env, timeout: INSTALL_MS })
      expect(existsSync(books)).toBe(false)
      const origin = await start(node, { cwd: app, env })
      const client = world.client()

      const weather = await client.fetch(`${origin}/weather`)
      expect(await weather.json()).toEqual({ forecast: 'sunny', for: payer.address })
      expect(receiptOf(weather).reference).toBe(sandbox.transactions()[0].hash)
      // Next.js must not have cached the paid response, and answers a HEAD through `GET`.
      for (const method of ['GET', 'HEAD']) {
        expect((await fetch(`${origin}/weather`, { method })).status).toBe(402)
      }

      const init = { method: 'POST', body: 'Why?' }
      const { pay, present } = await visit(world, { url: `${origin}/reports/7`, fetch }, init)
      const credential = await pay('pull')
      const keyed = { headers: { 'Idempotency-Key': 'k' } }
      expect((await present(credential, { body: 'How?' })).status).toBe(402)
      const report = { id: '7', question: 'Why?' }
      expect(await (await present(credential, keyed)).json()).toEqual(report)

      // A second server finds the payment in the same file, and replays its response.
      const url = `${await start(node, { cwd: app, env })}/reports/7`
      expect(await (await present(credential, { ...keyed, url })).json()).toEqual(report)
      expect(sellerBalance()).toBe(3n * PRICE)
    },
    INSTALL_MS,
  )
}
