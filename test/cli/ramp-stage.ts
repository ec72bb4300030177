import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { parse } from 'dotenv'
import { startAnchors } from '../../src/cli/sandbox/anchors.ts'
import { inProject, startNode } from '../support/process.ts'
import { openWorld, tempDir } from '../support/world.ts'
import { until } from './stage.ts'

export const DETAILS = {
  first_name: 'Madeleine',
  last_name: 'Upton',
  email_address: 'made@up.example',
}
export const FIELDS = Object.entries(DETAILS).flatMap((pair) => ['--field', pair.join('=')])
export const YES = ['--yes', ...FIELDS]

/** util-linux's `script` gives the command a terminal. */
export const HAS_SCRIPT = process.platform === 'linux' && existsSync('/usr/bin/script')

/** Starts `tollgate sandbox --anchors`, and gives its settings but the journal, which tests keep apart. */
export async function startSandboxCommand(anchors, defer) {
  const args = ['sandbox', '--port', '0', '--ledger-ms', '500', '--anchors', `${anchors}`]
  const printed = await startNode('dist/cli.js', { args, defer }).printed(/.*ANCHOR_DOMAINS.*\n/s)
  return parse(printed.replace(/^TOLLGATE_JOURNAL=.*/m, ''))
}

/** The command, with a home folder of its own. `words` are split at spaces. */
export function commandWith(settings, defer, home = tempDir(defer)) {
  const start = (words, more = [], env = {}) =>
    startNode('dist/cli.js', {
      args: [...words.split(' '), ...more],
      env: { HOME: home, ...settings, ...env },
      cwd: home,
      defer,
    })
  const run = (...given) => start(...given).exited
  const json = async (words, more = [], env = {}) =>
    JSON.parse((await run(words, [...more, '--json'], env)).stdout)

  /** Runs it in a terminal, answers each question in turn, and gives its exit code. */
  async function inTerminal(words, dialogue) {
    const guard = inProject('test/support/loopback-only.ts')
    const node = `'${process.execPath}' --import '${guard}' '${inProject('dist/cli.js')}'`
    const line = `stty cols 200 rows 50; ${node} ${words}`
    const env = { ...settings, HOME: home, PATH: process.env.PATH }
    const child = spawn('/usr/bin/script', ['-qec', line, '/dev/null'], { env, cwd: home })
    defer(() => void child.kill('SIGKILL'))
    const exited = once(child, 'close')
    for (const [question, answer] of dialogue) {
      await noted(child, question, 'stdout')
      child.stdin.write(answer)
    }
    child.stdout.resume()
    return (await exited)[0]
  }
  return { home, start, run, json, inTerminal }
}

/** A sandbox in this process, whose ledger a test can hold and read. Its payer has 10 USDC. */
export async function openStage({ onTestFinished: defer }, { settleMs = 0, count = 1 } = {}) {
  const world = await openWorld({ real: true, defer })
  const { sandbox, payer, directory } = world
  const { anchors, close } = await startAnchors(sandbox, count, { settleMs })
  defer(close)
  const settings = {
    RPC_URL: sandbox.rpcUrl,
    STELLAR_SECRET: payer.secret,
    ANCHOR_DOMAINS: anchors.map(({ domain }) => domain).join(' '),
  }
  const balance = () => sandbox.balance(payer.address)
  const command = commandWith(settings, defer, directory)

  /** Kills a command once its payment is in the node's queue, and then lets that land. */
  async function killWhilePaying(words) {
    world.ledgers.held = true
    const { child, exited } = command.start(words, YES)
    await until(() => sandbox.queued > 0)
    child.kill('SIGKILL')
    await exited
    world.ledgers.held = false
  }
  return {
    ...world,
    ...anchors[0],
    ...command,
    killWhilePaying,
    anchors,
    settings,
    balance,
  }
}

/** The first match of `pattern` in what a process writes from now on. */
export function noted(child, pattern, stream = 'stderr') {
  let text = ''
  return new Promise((resolve, reject) => {
    child[stream].on('data', (more) => {
      text += more
      if (pattern.test(text)) resolve(pattern.exec(text)[0])
    })
    child.once('close', () => reject(new Error(`It ended: ${text}`)))
  })
}
