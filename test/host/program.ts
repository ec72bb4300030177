import { execFileSync, spawn } from 'node:child_process'
import {
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { RATE, RENT_PERIOD } from '../../src/sandbox/ledger/resources.ts'
import * as settings from '../../src/sandbox/ledger/settings.ts'

const TARGET = process.env.CARGO_TARGET_DIR ?? join(import.meta.dirname, 'target')
const BINARY = resolve(TARGET, 'debug/tollgate-host')

const NETWORK = {
  baseReserve: Number(settings.BASE_RESERVE),
  minTemporaryTtl: settings.MIN_TEMPORARY_TTL,
  minPersistentTtl: settings.MIN_PERSISTENT_TTL,
  maxTtl: settings.MAX_TTL,
  maxInstructions: settings.TRANSACTION_LIMITS.instructions,
  rate: RATE,
  rentPeriod: RENT_PERIOD,
}

let running: ReturnType<typeof start> | undefined

/** Sends the Rust program a line of JSON, and blocks until it has answered with one. */
export function exchange(message: unknown) {
  running ??= start()
  writeFileSync(running.input, `${JSON.stringify(message)}\n`)
  const reply = JSON.parse(readLine(running.output))
  if (reply.fault) throw new Error(`The real host could not run a request: ${reply.fault}`)
  return reply
}

/** The program ends by itself when this process does, since that closes its input. */
function start() {
  if (!existsSync(BINARY)) throw new Error(`${BINARY} is missing; use npm run test:host`)
  const [requests, replies] = [blockingPipe(), blockingPipe()]
  const stdio = [requests.reader, replies.writer]
  spawn(BINARY, [JSON.stringify(NETWORK)], { stdio: [...stdio, 'inherit'] }).unref()
  for (const end of stdio) closeSync(end)
  return { input: requests.writer, output: replies.reader }
}

/** Node's own pipes to a child cannot be read synchronously, and a named one can. */
function blockingPipe() {
  const folder = mkdtempSync(join(tmpdir(), 'tollgate-host-'))
  const path = join(folder, 'pipe')
  execFileSync('mkfifo', [path])
  // Opening one end waits for the other, unless both are open already.
  const both = openSync(path, 'r+')
  const pipe = { reader: openSync(path, 'r'), writer: openSync(path, 'w') }
  closeSync(both)
  rmSync(folder, { recursive: true })
  return pipe
}

const chunk = Buffer.alloc(65_536)

/** The two sides take turns, so nothing follows the end of a line. */
function readLine(pipe: number): string {
  const parts: Buffer[] = []
  while (parts.at(-1)?.at(-1) !== 0x0a) {
    const length = readSync(pipe, chunk)
    if (length === 0) throw new Error('The real host has stopped')
    parts.push(Buffer.from(chunk.subarray(0, length)))
  }
  return Buffer.concat(parts).toString()
}
