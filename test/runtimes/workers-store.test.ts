import { afterAll, describe } from 'vitest'
import { storeContract } from '../store/contract/index.ts'
import { bundleWorker, startWorker } from './workerd.ts'

const worker = await startWorker(await bundleWorker('test/runtimes/workers-store.worker.ts'))
afterAll(worker.stop)

function connect(name) {
  const calls = []
  async function call(method, input) {
    const body = JSON.stringify({ name, method, input })
    const { result, error } = await (await fetch(worker.origin, { method: 'POST', body })).json()
    if (error) throw Object.assign(new Error(error.message), error)
    return result
  }
  const methodNamed = (method) => (input) => {
    calls.push(call(method, input))
    return calls.at(-1)
  }
  const methods = new Proxy(
    {},
    { get: (_, method) => (method === 'then' ? undefined : methodNamed(method)) },
  )
  return { methods, close: () => Promise.allSettled(calls) }
}

describe('a Durable Object', () => storeContract(() => crypto.randomUUID(), connect))
