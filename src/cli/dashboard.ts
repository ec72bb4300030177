import { dashboard, type OperatedAnchor } from '../dashboard/index.ts'
import { readOptions } from '../dashboard/options.ts'
import { ROUTES_COMMAND_URL } from '../dashboard/routes-link.ts'
import { messageOf } from '../errors.ts'
import { withAnchor } from './anchor/app.ts'
import { listenOnLoopback } from './dashboard-server.ts'
import { UsageError } from './failure.ts'
import { resumePayouts, withGate } from './gate.ts'
import { note, print } from './output.ts'
import { type SettingFlags, Settings } from './settings.ts'
import { untilStopped } from './until-stopped.ts'

export async function serveDashboard(flags: SettingFlags & { port: number }): Promise<void> {
  const settings = new Settings(flags)
  const { value: token, origin } = settings.require('dashboardToken')
  const routes = settings.get('routesUrl')
  const options = { token, routesUrl: routes?.value ?? ROUTES_COMMAND_URL }
  try {
    readOptions(options)
  } catch (error) {
    const message = messageOf(error).replace('`token`', origin)
    throw new UsageError(message.replace('`routesUrl`', routes?.origin ?? ''))
  }
  async function serve(shown: Parameters<typeof dashboard>[0]) {
    const server = await listenOnLoopback(dashboard(shown, options), flags.port)
    const stopped = untilStopped()
    print(`The dashboard is at ${server.url}`)
    if (!routes) print("Its Routes link needs 'tollgate routes --serve' running, or --routes-url.")
    print(`Sign in with the token from ${origin}. Stop it with Ctrl+C.`)
    await stopped
    server.close()
  }
  const serveGate = (anchor?: OperatedAnchor) =>
    withGate(settings, {}, async (gate) => {
      gate.on('error', ({ error }) => note(`warning: ${messageOf(error)}`))
      await resumePayouts(gate)
      await serve(anchor ? { gate, anchor } : gate)
    })
  if (!settings.get('app')) return serveGate()
  await withAnchor(settings, settings.get('store') ? serveGate : serve)
}
