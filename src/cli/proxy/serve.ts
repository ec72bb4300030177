import { ConfigError, messageOf, UnavailableError } from '../../errors.ts'
import { readProxyOptions } from '../../proxy/config/options.ts'
import { startProxy } from '../../proxy/proxy.ts'
import { counted, note, print } from '../output.ts'
import { openStore } from '../store.ts'
import { untilStopped } from '../until-stopped.ts'
import { type ProxyFlags, ProxyOptions } from './options.ts'

/** While an upstream is down every request fails alike, so a warning is repeated only this often. */
const REPEAT_WARNING_MS = 10_000

export async function serveProxy(flags: ProxyFlags): Promise<void> {
  const options = new ProxyOptions(flags)
  try {
    await serve(options)
  } catch (error) {
    throw error instanceof ConfigError ? options.explain(error) : error
  }
}

async function serve(options: ProxyOptions): Promise<void> {
  const settings = readProxyOptions(options.values)
  const store = await openStore(options.store, { creates: true }).catch((error) => {
    if (!(error instanceof UnavailableError)) throw error
    const message = `${options.store.origin} cannot be used. ${error.message}`
    throw new UnavailableError(error.code, message, { cause: error })
  })
  try {
    const proxy = await startProxy({ ...settings, gate: { ...settings.gate, store } }, warner())
    const stopped = untilStopped()
    print(`The proxy is at ${proxy.url}`)
    if (proxy.adminUrl) print(`The dashboard and /metrics are at ${proxy.adminUrl}`)
    print(`It has ${counted(settings.routes.length, 'route')}. Stop it with Ctrl+C.`)
    await stopped
    print(`Stopping. Requests under way have ${settings.drainMs / 1000} seconds to finish.`)
    if (!(await proxy.close())) note('warning: Some requests did not finish, and were cut off.')
  } finally {
    await store.close()
  }
}

function warner(): (error: unknown) => void {
  const recent = new Set<string>()
  return (error) => {
    const message = messageOf(error)
    if (recent.has(message)) return
    recent.add(message)
    setTimeout(() => recent.delete(message), REPEAT_WARNING_MS).unref()
    note(`warning: ${message}`)
  }
}
