import { Hono } from 'hono'
import { onTestFinished } from 'vitest'
import { createRoutesApp } from '../../src/ramp/index.ts'
import { wordsOf } from '../dashboard/desk.ts'
import { openRoutesWorld } from '../support/routes.ts'

export const REMITTANCE = { from: 'US', to: 'MX', amount: '500' }

/** Several anchors, and a ramp that lists them. `mount` gives its app, under `/ways`. */
export async function openRoutesStage(profiles = undefined, rampOptions = {}) {
  const world = await openRoutesWorld(profiles)
  const ramp = world.ramp(rampOptions)
  onTestFinished(() => ramp.close())

  function mount(options = {}, shown = ramp) {
    const errors = []
    const onError = (error) => errors.push(error)
    const app = new Hono().route('/ways', createRoutesApp(shown, { onError, ...options }))
    const get = (path, query) =>
      app.request(`/ways${path}${query ? `?${new URLSearchParams(query)}` : ''}`)
    const post = (path, body) =>
      app.request(`/ways${path}`, {
        method: 'POST',
        body: typeof body === 'string' ? body : JSON.stringify(body),
      })
    const page = async (query) => (await get('', query)).text()
    return { app, errors, get, post, page, words: async (query) => wordsOf(await page(query)) }
  }

  /** Completes a transfer by the best route, and gives its proof. */
  async function pay(names = {}, question = REMITTANCE) {
    const [route] = (await ramp.routes(question)).routes
    const { id } = await ramp.transfer({ route, onProgress: world.payAtBank })
    return ramp.proof(id, names)
  }

  const { rewrite } = world
  const rename = (domain, name) =>
    rewrite(domain, /stellar\.toml$/, (toml) => {
      const line = `ORG_NAME = ${JSON.stringify(name)}`
      return `${toml.replace('[DOCUMENTATION]', '')}\n[DOCUMENTATION]\n${line}\n`
    })

  return { world, ramp, mount, pay, rewrite, rename }
}

/** The status of a failed answer, and its error's code. */
export async function failureOf(answer) {
  const response = await answer
  return [response.status, (await response.json()).error?.code]
}
