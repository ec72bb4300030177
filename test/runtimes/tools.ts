import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { inProject } from '../support/process.ts'

/** A command from this folder's own package. */
export const tool = (name) => inProject(`test/runtimes/node_modules/.bin/${name}`)

/** Every file of this name on the PATH, in order. */
export const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .filter((path) => existsSync(path))

/** Gives what a command prints. If it fails, so does this, with all of its output. */
export const run = (command, args, options = {}) =>
  new Promise((resolve, reject) => {
    const settings = { timeout: 50_000, killSignal: 'SIGKILL', ...options }
    execFile(command, args, settings, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    )
  })
