import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { createClient } from 'stellar-tollgate/client'
import { repeatFor } from '../load.ts'
import { median } from '../market.ts'
import { startProcess } from '../remote.js'

const ROUNDS = 5
const GIGABYTE = 1e9
const COMMAND = fileURLToPath(new URL('../../dist/cli.js', import.meta.url))

const rateOf = (origin, seconds) =>
  repeatFor(seconds, `${origin}/free/weather`, { status: 200, connections: 32 })

export async function proxy({ directory, report }) {
  const [origin, relay, ledger] = await Promise.all(
    ['relay', 'relay', 'ledger'].map((name) => startProcess(name)),
  )
  const [upstream, rpcUrl] = [await origin.upstream(), await ledger.rpcUrl()]
  const [{ address: recipient }, { secret }] = await ledger.accounts(2, { usdc: '1' })
  const config = { upstream, rpcUrl, recipient }

  const ours = await startOurs(directory, config)
  const nginx = await startNginx(directory, upstream)
  const urls = [ours.url, await relay.bareProxy(upstream), nginx?.url].filter(Boolean)
  const rates = urls.map(() => [])
  for (const url of urls) await rateOf(url, 2)
  // In turns, so that a slow moment of the machine does not fall on one of them alone.
  for (let round = 0; round < ROUNDS; round++) {
    for (const [i, url] of urls.entries()) rates[i].push(await rateOf(url, 2))
  }
  await Promise.all([ours.stop(), nginx?.stop(), relay.stop()])
  const [own, bare, theirs = 'not installed'] = rates.map((each) => Math.round(median(each)))
  report({
    work: 'Free requests a second through the proxy',
    target: "70% of a bare proxy's",
    measured: `${own}, ${Math.round((100 * own) / bare)}% of the bare ${bare}; one nginx worker ${theirs}`,
    holds: own >= 0.7 * bare,
  })

  const client = createClient({ signer: secret, network: 'testnet', rpcUrl })
  for (const kind of ['free', 'paid']) {
    // A new process, since one that has been under load already has room to spare.
    const { url, pid, stop } = await startOurs(directory, config)
    await download(client, `${url}/${kind}/file`, 100_000)
    const addedMb = await growthOf(pid, () => download(client, `${url}/${kind}/file`, GIGABYTE))
    await stop()
    report({
      work: `Memory that a ${kind} 1 GB download adds to the proxy`,
      target: 'Under 50 MB',
      measured: `${Math.round(addedMb)} MB`,
      holds: addedMb < 50,
    })
  }
  await Promise.all([origin.stop(), ledger.stop()])
}

async function download(client, url, bytes) {
  let received = 0
  for await (const chunk of (await client.fetch(`${url}?bytes=${bytes}`)).body) {
    received += chunk.length
  }
  if (received !== bytes) throw new Error(`${url} gave ${received} of ${bytes} bytes.`)
}

/** How far a process's resident size rises during `work`, in MB. */
async function growthOf(pid, work) {
  const residentMb = () => (Number(execFileSync('ps', ['-o', 'rss=', '-p', `${pid}`])) * 1024) / 1e6
  const before = residentMb()
  let peak = before
  const sampler = setInterval(() => {
    peak = Math.max(peak, residentMb())
  }, 50)
  await work().finally(() => clearInterval(sampler))
  return peak - before
}

function stoppable(child) {
  const exited = once(child, 'exit')
  const kill = () => child.kill()
  process.once('exit', kill)
  return { pid: child.pid, exited, stop: () => kill() && exited }
}

/** The built command, with 20 priced routes before the free one. */
async function startOurs(directory, config) {
  const priced = Array.from({ length: 19 }, (_, i) => [`GET /api/${i}/{id}`, '0.01'])
  const routes = { ...Object.fromEntries(priced), '/paid/*': '0.01', '/free/*': 'free' }
  const secretKey = 'a secret for the benchmark, longer than 32 bytes'
  writeFileSync(join(directory, 'proxy.json'), JSON.stringify({ ...config, secretKey, routes }))
  const child = spawn(
    process.execPath,
    [COMMAND, 'proxy', '--config', 'proxy.json', '--port', '0'],
    {
      cwd: directory,
      env: {},
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  )
  const running = stoppable(child)
  const [printed] = await Promise.race([once(child.stdout, 'data'), running.exited])
  const url = /http:\S+/.exec(printed)?.[0]
  if (!url) throw new Error('The proxy did not start.')
  return { ...running, url }
}

async function startNginx(directory, upstream) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin']
  const program = folders.map((folder) => join(folder, 'nginx')).find(existsSync)
  if (!program) return undefined
  const spare = createServer().listen(0, '127.0.0.1')
  await once(spare, 'listening')
  const { port } = spare.address()
  await once(spare.close(), 'close')
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
  writeFileSync(
    join(directory, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http {
      access_log off; keepalive_requests 100000000;
      ${temporary.map((name) => `${name}_temp_path ${name};`).join(' ')}
      upstream api { server ${new URL(upstream).host}; keepalive 32; }
      server {
        listen 127.0.0.1:${port};
        location / { proxy_pass http://api; proxy_http_version 1.1; proxy_set_header Connection ""; }
      }
    }`,
  )
  const child = spawn(program, ['-p', directory, '-c', 'nginx.conf', '-e', 'stderr'], {
    stdio: 'inherit',
  })
  // nginx writes this file once it holds the port.
  while (!existsSync(join(directory, 'nginx.pid'))) {
    if (child.exitCode !== null) throw new Error('nginx did not start.')
    await sleep(20)
  }
  return { ...stoppable(child), url: `http://127.0.0.1:${port}` }
}
