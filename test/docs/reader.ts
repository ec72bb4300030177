// Follows a guide as its reader would: saves its files in a new project, and runs them and its
// commands there against a sandbox. The port is changed, so that guides can run together, and anchors
// get longer to answer, so that a busy machine does not leave them out.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { delimiter, dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { freePort, inProject } from '../support/process.ts'
import { openWorld, SECRET } from '../support/world.ts'
import { blocksIn, pagesIn } from './markdown.ts'

export const GUIDES = pagesIn('docs/guides')
const FILES = GUIDES.flatMap(blocksIn).filter(({ file }) => file)

export async function openReader(guide, defer) {
  const world = await openWorld({ real: true, defer })
  // `doctor` takes an old latest ledger for a wrong clock, so ledgers close even with nothing queued.
  const closing = setInterval(() => world.sandbox.closeLedger(), 5000)
  defer(() => clearInterval(closing))
  const port = await freePort()
  const adapted = (code) =>
    code
      .replace(/\b3000\b/g, port)
      .replace('tollgate routes', '$& --deadline 30')
      .replace('ramp.routes({', '$& deadlineMs: 30_000,')
  const cwd = newProject(world.directory)
  for (const { file, code } of FILES) writeFileSync(join(cwd, file), adapted(code))

  // The same names as `tollgate sandbox` prints, which the first guide's check compares.
  const settings = {
    STELLAR_NETWORK: 'testnet',
    RPC_URL: world.sandbox.rpcUrl,
    HORIZON_URL: world.sandbox.horizonUrl,
    RECIPIENT: world.recipient.address,
    REFUND_SECRET: world.recipient.secret,
    SPONSOR_SECRET: world.sponsor.secret,
    STELLAR_SECRET: world.payer.secret,
    SIGNING_SECRET: world.sandbox.createAccount().secret,
    DISTRIBUTION_SECRET: world.sandbox.createAccount({ usdc: '100000' }).secret,
    MPP_SECRET_KEY: SECRET,
  }
  const set = (more) => {
    const lines = Object.entries({ ...settings, ...more }).map((pair) => pair.join('='))
    writeFileSync(join(cwd, '.env'), lines.join('\n'))
    Object.assign(env, more)
  }
  const env = {
    // The command keeps its default journal in the home folder.
    HOME: world.directory,
    PATH: [dirname(process.execPath), process.env.PATH].join(delimiter),
    NODE_OPTIONS: `--import ${pathToFileURL(inProject('test/support/loopback-only.ts'))}`,
  }
  set({})

  const blocks = blocksIn(guide).filter(({ note }) => !note)
  const unused = new Set(blocks)
  /** Notes that a file has run, and with it those that it imports. */
  function used(name) {
    unused.delete(blocks.find(({ file }) => file === name))
    const { code = '' } = FILES.find(({ file }) => file === name) ?? {}
    for (const [, imported] of code.matchAll(/from '\.\/(.+)'/g)) used(imported)
  }

  function start(line) {
    const [file] = /\S+\.(mjs|yaml)/.exec(line) ?? []
    if (file) used(file)
    const command = adapted(line).replace(/^npx tollgate/, `node '${inProject('dist/cli.js')}'`)
    const child = spawn('sh', ['-c', `exec ${command}`], { cwd, env })
    defer(() => void child.kill('SIGKILL'))
    const output = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text
      })
    }
    const exited = once(child, 'close').then(([code]) => ({ code, ...output }))
    return { child, output, exited }
  }

  /** Runs a command to its end, and gives what it printed. Throws if it fails. */
  async function run(line) {
    const { code, stdout, stderr } = await start(line).exited
    if (code !== 0) throw new Error(`\`${line}\` ended with ${code}: ${stdout}${stderr}`)
    return stdout
  }

  /** Starts a server, and waits until it listens. */
  async function serve(line) {
    const server = start(line)
    while (!(await isListening(port))) {
      if (server.child.exitCode !== null) throw new Error(`\`${line}\`: ${server.output.stderr}`)
      await sleep(50)
    }
    return { ...server, stop: () => server.child.kill('SIGTERM') && server.exited }
  }

  /** Runs the guide's next `sh` block. Gives each command's output, or its server if it ends in `&`. */
  async function shell() {
    const block = [...unused].find(({ language }) => language === 'sh')
    unused.delete(block)
    const results = []
    for (const line of block.code.split('\n').filter((line) => /^\w/.test(line))) {
      results.push(await (line.endsWith('&') ? serve(line.slice(0, -1)) : run(line)))
    }
    return results
  }

  return {
    ...world,
    ...{ cwd, env, settings, set, start, run, shell, used, unused },
    origin: `http://localhost:${port}`,
    node: (file) => run(`node --env-file=.env ${file}`),
    serve: (file) => serve(`node --env-file=.env ${file}`),
  }
}

/** A folder that has the built package, inside one that has the checkout's other packages. */
function newProject(directory) {
  const project = join(directory, 'project')
  mkdirSync(join(project, 'node_modules'), { recursive: true })
  symlinkSync(inProject('node_modules'), join(directory, 'node_modules'))
  symlinkSync(inProject(''), join(project, 'node_modules/stellar-tollgate'))
  return project
}

function isListening(port) {
  const socket = connect(port, '127.0.0.1')
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy())
}
