import { readFileSync } from 'node:fs'
import { build } from 'esbuild'
import { convertV4MiniflareOptions, Miniflare, Response as MiniflareResponse } from 'miniflare'
import { inProject } from '../support/process.ts'

export const wrangler = JSON.parse(readFileSync(inProject('examples/worker/wrangler.json'), 'utf8'))

export async function bundleWorker(entry) {
  const { outputFiles, warnings } = await build({
    entryPoints: [inProject(entry)],
    bundle: true,
    write: false,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:workers'],
    logLevel: 'error',
  })
  // wrangler would show each of these to the user.
  if (warnings.length > 0) throw new Error(`Bundling ${entry} warns: ${warnings[0].text}`)
  return outputFiles[0].text
}

/** Runs a Worker in workerd under the example's settings, where its every `fetch` ends at the sandbox. */
export async function startWorker(script, { sandbox, vars, persistIn, flags } = {}) {
  const sqliteClasses = wrangler.migrations.flatMap((step) => step.new_sqlite_classes)
  const durableObjects = wrangler.durable_objects.bindings.map(({ name, class_name }) => [
    name,
    { className: class_name, useSQLite: sqliteClasses.includes(class_name) },
  ])
  const logged = []
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      script,
      modules: true,
      compatibilityDate: wrangler.compatibility_date,
      compatibilityFlags: flags,
      bindings: { ...wrangler.vars, ...vars },
      durableObjects: Object.fromEntries(durableObjects),
      resourcePersistencePath: persistIn,
      unsafeTriggerHandlers: true,
      handleStructuredLogs: ({ message }) => logged.push(message),
      host: '127.0.0.1',
      cf: false,
      telemetry: { enabled: false },
      async outboundService(request) {
        const { url, method, headers } = request
        if (url !== `${sandbox?.rpcUrl}/`) throw new Error(`The Worker tried to reach ${url}`)
        const init = { method, headers: [...headers], body: await request.text() }
        const reply = await sandbox.fetch(url, init).catch(() => new Response('', { status: 502 }))
        return new MiniflareResponse(await reply.text(), { status: reply.status })
      },
    }),
  )
  const { origin } = await miniflare.ready
  let stopping = Promise.resolve(false)
  const stop = () => {
    stopping = stopping.then((stopped) => stopped || miniflare.dispose().then(() => true))
    return stopping
  }
  return { origin, logged, stop, cron: () => fetch(`${origin}/cdn-cgi/local/scheduled`) }
}
