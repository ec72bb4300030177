import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { fillBooks, sumBooks } from '../books.ts'

const ENTRIES = 1_000_000
const ENTRIES_PER_PAYMENT = 4
const [MAX_SECONDS, MAX_MB] = [60, 200]
const SAMPLE_MS = 100
const COMMAND = fileURLToPath(new URL('../../dist/cli.js', import.meta.url))

export async function verify({ directory, report }) {
  const [store, exported] = ['audit.db', 'audit.jsonl'].map((name) => join(directory, name))
  fillBooks(store, ENTRIES / ENTRIES_PER_PAYMENT)
  // A running gate keeps its revenue sums up to date, and verifying them is part of the work.
  sumBooks(store)
  await measure(['export', '--store', store, '--output', exported], directory)

  for (const [name, books] of [
    ['a SQLite store', ['--store', store]],
    ['an export', [exported]],
  ]) {
    const { seconds, peakMb, stdout } = await measure(['verify', '--json', ...books], directory)
    const { ok, entries } = JSON.parse(stdout)
    report({
      work: `Verifying 1,000,000 entries in ${name}`,
      target: `Under ${MAX_SECONDS} s and ${MAX_MB} MB`,
      measured: `${seconds.toFixed(1)} s, ${peakMb.toFixed(0)} MB`,
      holds: ok && entries === ENTRIES && seconds < MAX_SECONDS && peakMb < MAX_MB,
    })
  }
  rmSync(exported)
}

/** Memory is sampled from outside, since a child's own high-water mark starts at its parent's. */
async function measure(args, cwd) {
  const started = performance.now()
  // With no environment, so that no RPC_URL brings in the ledger check.
  const child = spawn(process.execPath, [COMMAND, 'audit', ...args], { cwd, env: {} })
  const ended = Promise.all([once(child, 'close'), text(child.stdout), text(child.stderr)])
  let peakMb = 0
  while (child.exitCode === null && child.signalCode === null) {
    peakMb = Math.max(peakMb, await residentMb(child.pid))
    await sleep(SAMPLE_MS)
  }
  const [[code], stdout, stderr] = await ended
  if (code !== 0) throw new Error(`audit ${args[0]} ended with ${code}: ${stderr}${stdout}`)
  if (peakMb === 0) throw new Error('Memory could not be sampled. It takes `ps`.')
  return { seconds: (performance.now() - started) / 1000, peakMb, stdout }
}

const residentMb = (pid) =>
  promisify(execFile)('ps', ['-o', 'rss=', '-p', `${pid}`]).then(
    ({ stdout }) => (Number(stdout) * 1024) / 1e6,
    () => 0,
  )
