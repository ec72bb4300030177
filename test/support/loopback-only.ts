// Fails any test that would reach past this machine, such as by a default RPC address.
const realFetch = globalThis.fetch

globalThis.fetch = (input, init) => {
  const { hostname } = new URL(input instanceof Request ? input.url : input)
  if (['127.0.0.1', 'localhost', '[::1]'].includes(hostname)) return realFetch(input, init)
  const error = new Error(`A test tried to reach ${hostname}`)
  // Thrown apart from the promise too, since the code under test retries a failed fetch.
  queueMicrotask(() => {
    throw error
  })
  return Promise.reject(error)
}
