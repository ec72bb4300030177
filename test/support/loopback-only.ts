import { Socket } from 'node:net'

// Fails any test that would reach past this machine, such as by a default RPC address.

function faultIn(hostname) {
  if (['127.0.0.1', 'localhost', '[::1]', '::1'].includes(hostname)) return undefined
  const error = new Error(`A test tried to reach ${hostname}`)
  // Thrown apart from the call too, since the code under test retries a failed one.
  queueMicrotask(() => {
    throw error
  })
  return error
}

const realFetch = globalThis.fetch
globalThis.fetch = (input, init) => {
  const { protocol, hostname } = new URL(input instanceof Request ? input.url : input)
  // A `data:` URL holds its own content, and reaches no host.
  const error = protocol !== 'data:' && faultIn(hostname)
  return error ? Promise.reject(error) : realFetch(input, init)
}

const realConnect = Socket.prototype.connect
Socket.prototype.connect = function (...args) {
  const [options, host] = args.flat()
  const hostname = options?.host ?? (typeof host === 'string' ? host : 'localhost')
  // DATABASE_URL is the one other place that a developer can send the tests to.
  const error = process.env.DATABASE_URL?.includes(hostname) ? undefined : faultIn(hostname)
  if (error) throw error
  return realConnect.apply(this, args)
}
