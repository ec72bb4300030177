import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** Runs one of the project's files in a Node process of its own, which ends with the test. */
export function startNode(path, { args = [], env = {}, cwd, input, defer = onTestFinished } = {}) {
  const guard = ['--import', inProject('test/support/loopback-only.ts')]
  const child = spawn(process.execPath, [...guard, inProject(path), ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
  })
  defer(() => void child.kill('SIGKILL'))
  if (input !== undefined) child.stdin.end(input)
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }))

  /** The first match of `pattern` in what the process prints. */
  async function printed(pattern) {
    while (!pattern.test(output.stdout)) {
      const early = await Promise.race([once(child.stdout, 'data').then(() => {}), exited])
      if (early && !pattern.test(output.stdout)) throw new Error(`It ended: ${early.stderr}`)
    }
    return pattern.exec(output.stdout)[0]
  }
  return { child, exited, printed }
}

export const runNode = (path, options) => startNode(path, options).exited

/** The built command. */
export const tollgate = (args, options) => runNode('dist/cli.js', { ...options, args })

/** A port for a process that has to know its own before it listens. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}
