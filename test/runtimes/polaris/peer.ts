// Installs django-polaris, and runs its web server and its four workers on a sandbox.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { classic } from '../../support/classic.ts'
import { freePort, inProject } from '../../support/process.ts'
import { SECRET, tempDir } from '../../support/world.ts'
import { INSTALL_MS } from '../installs.ts'
import { run } from '../tools.ts'

const here = (path) => inProject(`test/runtimes/polaris/${path}`)
const PYTHON = here('.venv/bin/python')
const WORKERS = [
  'process_pending_deposits --interval 1',
  'watch_transactions',
  'execute_outgoing_transactions --loop --interval 1',
  'poll_outgoing_transactions --loop --interval 1',
]

/** Makes the virtual environment, unless it already has these requirements. */
async function install() {
  const [requirements, installed] = [here('requirements.txt'), here('.venv/installed.txt')]
  const wanted = readFileSync(requirements, 'utf8')
  if (existsSync(PYTHON) && existsSync(installed) && readFileSync(installed, 'utf8') === wanted)
    return
  const patient = { timeout: INSTALL_MS }
  await run('python3', ['-m', 'venv', '--clear', here('.venv')], patient)
  await run(PYTHON, ['-m', 'pip', 'install', '--quiet', '--no-deps', '-r', requirements], patient)
  writeFileSync(installed, wanted)
}

/** `stopped` aborts if any of the processes ends. `log()` gives all that they have printed. */
export async function startPolaris(world, defer) {
  await install()
  const { sandbox } = world
  const directory = tempDir(defer)
  for (const folder of ['received', 'sent']) mkdirSync(join(directory, folder))
  const distribution = sandbox.createAccount({ usdc: '10000' })
  const port = await freePort()
  const domain = `localhost:${port}`
  const env = {
    PYTHONDONTWRITEBYTECODE: '1',
    DATA_DIR: directory,
    USDC_ISSUER: classic(world).assetOf('USDC').issuer,
    DISTRIBUTION_SEED: distribution.secret,
    ACTIVE_SEPS: 'sep-1,sep-6,sep-10,sep-12,sep-24,sep-31,sep-38',
    LOCAL_MODE: '1',
    HOST_URL: `http://${domain}`,
    HORIZON_URI: sandbox.horizonUrl,
    STELLAR_NETWORK_PASSPHRASE: sandbox.passphrase,
    SIGNING_SEED: sandbox.createAccount().secret,
    SERVER_JWT_KEY: SECRET,
    MAX_TRANSACTION_FEE_STROOPS: '100',
  }

  let log = ''
  function manage(command) {
    const child = spawn(PYTHON, [here('manage.py'), ...command.split(' ')], { env })
    for (const output of [child.stdout, child.stderr]) {
      output.on('data', (text) => {
        log += text
      })
    }
    const exited = once(child, 'close').then(([code]) => code)
    defer(() => {
      child.kill('SIGKILL')
      return exited
    })
    return exited
  }

  if ((await manage('set_up')) !== 0) throw new Error(`Polaris could not be set up:\n${log}`)
  const stopping = new AbortController()
  for (const command of [`runserver --noreload 127.0.0.1:${port}`, ...WORKERS]) {
    manage(command).then(() => stopping.abort(new Error(`${command} has ended:\n${log}`)))
  }
  const isUp = () => fetch(`http://${domain}/.well-known/stellar.toml`).then(Boolean, () => false)
  while (!(await isUp())) {
    stopping.signal.throwIfAborted()
    await sleep(200)
  }

  const bank = {
    receive(id, amount) {
      // The file is renamed into place, so that the worker never reads half of it.
      writeFileSync(join(directory, id), amount)
      renameSync(join(directory, id), join(directory, 'received', id))
    },
    sent: (id) => JSON.parse(readFileSync(join(directory, 'sent', id), 'utf8')),
  }
  return { domain, distribution, bank, stopped: stopping.signal, log: () => log }
}
