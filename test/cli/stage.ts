import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { startSandbox } from '../../src/sandbox/index.ts'
import { sequenceOf } from '../support/forge.ts'
import { startNode } from '../support/process.ts'
import { tempDir } from '../support/world.ts'

/** Runs the built command in the world's folder, with its sponsor and always its RPC node. */
export function commandIn({ sandbox, sponsor, directory }, defer) {
  const start = (args, env = {}) =>
    startNode('dist/cli.js', {
      args,
      env: { RPC_URL: sandbox.rpcUrl, SPONSOR_SECRET: sponsor.secret, ...env },
      cwd: directory,
      defer,
    })
  const run = (args, env) => start(args, env).exited
  async function json(args, env) {
    const { code, stdout, stderr } = await run([...args, '--json'], env)
    if (code !== 0) throw new Error(`It ended with ${code}: ${stderr}`)
    return JSON.parse(stdout)
  }
  const write = (name, content) => writeFileSync(join(directory, name), content)
  return { start, run, json, write }
}

/** A sandbox that closes a ledger whenever a transaction waits, unless `ledgers.held` is set. */
export async function openStage({ onTestFinished: defer }, options = {}) {
  const sandbox = await startSandbox({ ledgerMs: 'manual', ...options })
  const ledgers = { held: false }
  const closer = setInterval(() => !ledgers.held && sandbox.queued > 0 && sandbox.closeLedger(), 20)
  defer(() => {
    clearInterval(closer)
    return sandbox.close()
  })
  const world = { sandbox, ledgers, sponsor: sandbox.createAccount(), directory: tempDir(defer) }
  return { ...world, ...commandIn(world, defer) }
}

/** How many of these accounts are on the ledger. */
export async function countExisting(world, addresses) {
  const sequences = await Promise.all(addresses.map((address) => sequenceOf(world, address)))
  return sequences.filter((sequence) => sequence > 0n).length
}

export async function until(condition) {
  const deadline = Date.now() + 40_000
  while (!(await condition())) {
    if (Date.now() > deadline) throw new Error(`It never came about that ${condition}`)
    await sleep(20)
  }
}
