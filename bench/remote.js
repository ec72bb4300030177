import { fork } from 'node:child_process'
import { once } from 'node:events'

/**
 * Starts one of `processes/`, and gives its functions. `stop` ends it. They are JavaScript, as is
 * this file, because Node's TypeScript stripper would count towards a gate's memory.
 */
export async function startProcess(name, flags = []) {
  const { PROFILE } = process.env
  const isMeasured = name === 'shop' || name === 'comparer'
  const profiling = PROFILE && isMeasured ? ['--cpu-prof', `--cpu-prof-dir=${PROFILE}`] : []
  const child = fork(new URL(`processes/${name}.js`, import.meta.url), {
    serialization: 'advanced',
    execArgv: [...flags, ...profiling],
  })
  const replies = new Map()
  let [lastId, stopping] = [0, false]
  child.on('exit', (code) => {
    if (!stopping) throw new Error(`The ${name} process ended with ${code}.`)
  })
  const [names] = await once(child, 'message')
  child.on('message', ({ id, result }) => replies.get(id)(result))
  const call = (method, args) =>
    new Promise((resolve) => {
      replies.set(++lastId, resolve)
      child.send({ id: lastId, method, args })
    })
  return {
    ...Object.fromEntries(names.map((method) => [method, (...args) => call(method, args)])),
    async stop() {
      stopping = true
      child.disconnect()
      await once(child, 'exit')
    },
  }
}

/** The other end of `startProcess`. */
export function offer(functions) {
  process.on('message', async ({ id, method, args }) => {
    process.send({ id, result: await functions[method](...args) })
  })
  process.on('disconnect', () => process.exit())
  process.send(Object.keys(functions))
}
