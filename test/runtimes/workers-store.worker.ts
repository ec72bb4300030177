import { durableStore } from '../../dist/workers.js'

export { TollgateBooks } from '../../dist/workers.js'

// Hands a store's methods to the contract suite, which runs in Node.
export default {
  async fetch(request, env) {
    const { name, method, input } = await request.json()
    const outcome = await durableStore(env.BOOKS, name)
      .methods[method](input)
      .then(
        (result) => ({ result }),
        ({ code, message }) => ({ error: { code, message } }),
      )
    return Response.json(outcome)
  },
}
