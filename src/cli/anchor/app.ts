// Loads the anchor that `--app` names. The module may import another copy of this package, so only
// the anchor's public methods are used.

import { Console } from 'node:console'
import { statSync } from 'node:fs'
import { Server } from 'node:net'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { Anchor } from '../../anchor/index.ts'
import { ANCHOR_ACTIONS, type OperatedAnchor } from '../../dashboard/transactions/parts.ts'
import { ConfigError, messageOf, TollgateError, UnavailableError } from '../../errors.ts'
import { systemClock, within } from '../../traffic/clock.ts'
import { report, UsageError } from '../failure.ts'
import { note } from '../output.ts'
import type { Setting, Settings } from '../settings.ts'

const LOAD_WAIT_MS = 30_000

export type LoadedAnchor = OperatedAnchor & Pick<Anchor, 'check'>

/**
 * Runs `work` with the anchor, whose background work is stopped, and then ends the process. The
 * module's own timers and connections would keep it alive.
 */
export async function withAnchor(
  settings: Settings,
  work: (anchor: LoadedAnchor) => Promise<void>,
): Promise<never> {
  try {
    const app = settings.require('app')
    settings.exportFile()
    const anchor = await load(app)
    await anchor.close()
    anchor.events.on('error', ({ error }) => note(`warning: ${messageOf(error)}`))
    const methods = Object.fromEntries(
      [...ANCHOR_ACTIONS, 'check' as const].map((name) => [name, anchor[name]]),
    )
    await work({
      ...withOwnErrors(methods),
      operator: withOwnErrors(anchor.operator),
    } as LoadedAnchor)
  } catch (error) {
    process.exitCode = report(error)
  }
  for (const stream of [process.stdout, process.stderr]) {
    await new Promise((flushed) => stream.write('', flushed))
  }
  process.exit()
}

async function load({ value, origin }: Setting): Promise<Anchor> {
  const path = resolve(value)
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`${origin} names ${path}, and there is no such file.`)
  }
  // What the module logs must not get into the command's results.
  globalThis.console = new Console(process.stderr)
  const loading = withoutServers(() => import(pathToFileURL(path).href)).catch((error) => {
    throw new UsageError(`${path} could not be loaded: ${messageOf(error)}`)
  })
  const loaded = await within(systemClock, LOAD_WAIT_MS, loading)
  if (!loaded) throw new UsageError(`${path} did not load in ${LOAD_WAIT_MS / 1000} seconds.`)
  if (typeof loaded.default?.operator?.show === 'function') return loaded.default
  throw new UsageError(`${path} must export the anchor: \`export default createAnchor({ … })\`.`)
}

/**
 * The running anchor usually holds the port that its module listens on, and a command must not
 * serve its users. So a server that `start` opens gets a free loopback port, and drops connections.
 */
async function withoutServers<Result>(start: () => Promise<Result>): Promise<Result> {
  const { listen } = Server.prototype
  Server.prototype.listen = function (this: Server, ...given: unknown[]) {
    const onListening = given.filter((each) => typeof each === 'function')
    this.prependListener('connection', (socket) => socket.destroy())
    return Reflect.apply(listen, this, [0, '127.0.0.1', ...onListening])
  }
  try {
    return await start()
  } finally {
    Server.prototype.listen = listen
  }
}

/** Another copy of the package has its own error classes, which `instanceof` does not know. */
function withOwnErrors<Methods extends object>(methods: Methods): Methods {
  function rethrow(error: unknown): never {
    const { name, code, message } = Object(error)
    if (name === 'ConfigError') throw new ConfigError(code, message)
    if (name === 'UnavailableError') throw new UnavailableError(code, message)
    const isOurs = ['AnchorError', 'TollgateError'].includes(name)
    throw isOurs ? new TollgateError(code, message) : error
  }
  const wrapped = Object.entries(methods).map(([name, value]) => [
    name,
    typeof value === 'function'
      ? (...args: unknown[]) => Promise.resolve(value(...args)).catch(rethrow)
      : value,
  ])
  return Object.fromEntries(wrapped)
}
