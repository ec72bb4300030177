import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { inProject } from '../support/process.ts'
import { onPath, run } from './tools.ts'

export const INSTALL_MS = 600_000

/** The machine's own Node 20, which the project's Node 24 stands ahead of on the PATH. */
const NODE_20 = onPath('node').find((node) =>
  execFileSync(node, ['--version'], { encoding: 'utf8' }).startsWith('v20.'),
)

export const NODES = [
  { version: 24, node: process.execPath },
  { version: 20, node: NODE_20 },
]

/** A user's shell: this Node first, and none of the checkout's tools. */
function shellOn(node) {
  const folders = process.env.PATH.split(delimiter).filter((path) => !path.includes('node_modules'))
  return {
    ...process.env,
    PATH: [dirname(node), ...folders].join(delimiter),
    npm_config_update_notifier: 'false',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_prefer_offline: 'true',
  }
}

export const npm = (args, cwd) =>
  run('npm', args, { cwd, env: shellOn(NODE_20 ?? process.execPath), timeout: INSTALL_MS })

/** The same shell, in which a Node process fails if it reaches past this machine. */
export function offlineOn(node, app) {
  const guard = join(app, 'loopback-only.mjs')
  cpSync(inProject('test/support/loopback-only.ts'), guard)
  return { ...shellOn(node), NODE_OPTIONS: `--import ${pathToFileURL(guard)}` }
}

/** Commits a copy of the working tree, so that building it leaves the checkout's dist alone. */
export async function publishToGit(repository) {
  const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard']
  for (const path of (await run('git', list, { cwd: inProject('') })).split('\0')) {
    if (path && existsSync(inProject(path))) cpSync(inProject(path), join(repository, path))
  }
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgSign=false']
  const git = (...args) =>
    run('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], { cwd: repository })
  await git('init', '--quiet')
  await git('add', '--all')
  await git('commit', '--quiet', '--message', 'Copy the working tree')
  return `git+${pathToFileURL(repository)}`
}

/** Gives the path of the tarball. */
export async function pack(repository, destination) {
  symlinkSync(inProject('node_modules'), join(repository, 'node_modules'))
  const printed = await npm(['pack', '--pack-destination', destination], repository)
  return join(destination, printed.trim().split('\n').at(-1))
}

/** Makes a new project with these packages. */
export async function install(app, packages) {
  mkdirSync(app)
  writeFileSync(join(app, 'package.json'), '{ "private": true }')
  await npm(['install', ...packages], app)
}
