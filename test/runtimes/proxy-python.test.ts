import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { commandIn } from '../cli/stage.ts'
import { rawTo } from '../proxy/stage.ts'
import { inProject } from '../support/process.ts'
import { openWorld, PRICE, SECRET } from '../support/world.ts'

/** Python's own file server and a few routes. `seen` has the requests that it has answered. */
async function startPython(folder) {
  const python = spawn('python3', [inProject('test/runtimes/programs/upstream.py'), folder])
  onTestFinished(() => void python.kill('SIGKILL'))
  await once(python, 'spawn')
  const [lines, seen] = [createInterface(python.stdout), []]
  const [port] = await once(lines, 'line')
  lines.on('line', (line) => seen.push(line))
  return { origin: `http://127.0.0.1:${port}`, seen }
}

test('the command sells the files and routes of a Python server', async () => {
  const world = await openWorld({ real: true })
  const { start, write } = commandIn(world)
  mkdirSync(join(world.directory, 'site/docs'), { recursive: true })
  write('site/report.txt', 'the report')
  write('site/docs/help.txt', 'the help')
  const python = await startPython(join(world.directory, 'site'))
  write(
    'tollgate.yaml',
    `upstream: ${python.origin}
prepaid: true
routes:
  GET /report.txt: 0.01
  POST /whoami: 0.01
  POST /words: 0.05
  /*: free`,
  )
  const proxy = start(['proxy', '--config', 'tollgate.yaml', '--port', '0'], {
    RECIPIENT: world.recipient.address,
    REFUND_SECRET: world.recipient.secret,
    MPP_SECRET_KEY: SECRET,
  })
  const url = await proxy.printed(/http:\S+(?=\n)/)
  const [direct, proxied] = [rawTo(python.origin), rawTo(url)]

  // Python serves the report under each of these, and the proxy under none.
  const spellings = ['/docs/../report.txt', '/docs%2F..%2Freport.txt', '/docs/%2e%2e/report.txt']
  for (const path of [...spellings, '//report.txt', '/%72eport.txt', '/report.txt#x']) {
    expect((await direct(`GET ${path}`)).reply).toContain('the report')
    expect((await proxied(`GET ${path}`)).status).toBe(400)
  }

  // On a connection that stayed open, Python would take this unread body for the next request.
  await proxied('POST /docs/form', [], 'GET /report.txt?unpaid HTTP/1.1\r\nHost: a\r\n\r\n')
  expect(await (await fetch(`${url}/docs/help.txt`)).text()).toBe('the help')

  const client = world.client()
  expect(await (await client.fetch(`${url}/report.txt`)).text()).toBe('the report')
  const whoami = await client.fetch(`${url}/whoami`, { method: 'POST' })
  expect([await whoami.json(), world.sellerBalance()]).toEqual([
    { payer: world.payer.address },
    2n * PRICE,
  ])

  const prepaid = world.client(undefined, { prepaid: { deposit: '1' } })
  const words = await prepaid.fetch(`${url}/words`, { method: 'POST', body: 'one two three' })
  expect(await words.text()).toBe('data: one\n\ndata: two\n\ndata: three\n\n')
  await prepaid.close()
  expect(world.sellerBalance()).toBe(2n * PRICE + 30_000n)

  expect(python.seen).toContain('POST /docs/form')
  expect(python.seen).not.toContain('GET /report.txt?unpaid')
  proxy.child.kill('SIGTERM')
  expect(await proxy.exited).toMatchObject({ code: 0, stderr: '' })
})
