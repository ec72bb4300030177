// Builds the package when npm packs it, or installs it from git into another project.
import { execSync } from 'node:child_process'
import { realpathSync } from 'node:fs'

const { npm_command: command, npm_config_local_prefix: project } = process.env

// npm also calls this after installing the checkout's own dependencies. That need not wait for
// declarations, since each script builds what it uses.
const isOwnInstall =
  ['install', 'ci'].includes(command) && project && realpathSync(project) === realpathSync('.')

if (!isOwnInstall) {
  execSync('tsup --silent', { stdio: 'inherit' })
  execSync('tsup --silent --config scripts/declarations.config.ts', { stdio: 'inherit' })
}
