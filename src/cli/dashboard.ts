import { dashboard } from '../dashboard/index.ts'
import { readOptions } from '../dashboard/options.ts'
import { messageOf } from '../errors.ts'
import { listenOnLoopback } from './dashboard-server.ts'
import { UsageError } from './failure.ts'
import { resumePayouts, withGate } from './gate.ts'
import { note, print } from './output.ts'
import { type SettingFlags, Settings } from './settings.ts'
import { untilStopped } from './until-stopped.ts'

export async function serveDashboard(flags: SettingFlags & { port: number }): Promise<void> {
  const settings = new Settings(flags)
  const { value: token, origin } = settings.require('dashboardToken')
  try {
    readOptions({ token })
  } catch (error) {
    throw new UsageError(messageOf(error).replace('`token`', origin))
  }
  await withGate(settings, {}, async (gate) => {
    gate.on('error', ({ error }) => note(`warning: ${messageOf(error)}`))
    await resumePayouts(gate)
    const server = await listenOnLoopback(dashboard(gate, { token }), flags.port)
    const stopped = untilStopped()
    print(`The dashboard is at ${server.url}`)
    print(`Sign in with the token from ${origin}. Stop it with Ctrl+C.`)
    await stopped
    server.close()
  })
}
