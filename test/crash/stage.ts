import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { build } from 'tsup'
import { beforeAll } from 'vitest'
import { postgresStore } from '../../src/store/postgres.ts'
import { startProxy } from '../store/proxy.ts'
import { freshPostgres, postgresServer } from '../support/postgres.ts'
import { inProject, startNode } from '../support/process.ts'
import { openWorld, SECRET } from '../support/world.ts'

/**
 * Bundles a program of this folder for the test file that calls this, and gives a function for its
 * path. The tests start it dozens of times, and one bundle loads in a fraction of the time of its
 * sources. Test files share their modules, so hooks at the top level of this one would run for the
 * first file only.
 */
export function prepareProgram(name) {
  let path = ''
  beforeAll(async () => {
    // The bundle lies under node_modules so that it finds pg.
    const cache = inProject('node_modules/.cache')
    mkdirSync(cache, { recursive: true })
    const outDir = mkdtempSync(join(cache, 'crash-'))
    path = relative(inProject(''), join(outDir, `${name}.js`))
    writeFileSync(join(outDir, 'package.json'), '{ "type": "module" }')
    await build({
      config: false,
      entry: [inProject(`test/crash/${name}.ts`)],
      outDir,
      format: 'esm',
      noExternal: [/^(?!pg$)/],
      removeNodeProtocol: false,
      silent: true,
    })
    return () => rmSync(outDir, { recursive: true, force: true })
  }, 60_000)
  return () => path
}

let server = () => ''

export function prepareStage() {
  server = prepareProgram('server')
  // Postgres starts before the rush, in which it would be slow to.
  beforeAll(async () => void (await postgresServer()), 60_000)
}

/** A world whose shops are real processes that share one store. `more` adds gate options. */
export async function openStage(database, mode, { onTestFinished: defer }, more = () => ({})) {
  const world = await openWorld({ real: true, defer })
  const { sandbox, directory, payer, recipient, sponsor } = world
  const place = database === 'Postgres' ? await freshPostgres(defer) : join(directory, 'books.db')
  const runsFile = join(directory, 'runs')
  writeFileSync(runsFile, '')
  const options = {
    network: 'testnet',
    rpcUrl: sandbox.rpcUrl,
    recipient: recipient.address,
    secretKey: SECRET,
    sponsor: mode === 'sponsored' ? { signer: sponsor.secret } : undefined,
    ...more(world),
  }

  // One address across restarts, which no other test can be given while the shop is down.
  const current = { host: '127.0.0.1', port: 0 }
  const front = await startProxy(() => current, defer)

  async function start(dieAt) {
    const env = { SHOP: JSON.stringify({ place, runsFile, dieAt, options }) }
    const { child, exited, printed } = startNode(server(), { env, defer })
    const port = Number(await printed(/(?<=port )\d+\n/))
    current.port = port
    front.down = false
    child.once('exit', () => {
      if (current.port === port) front.down = true
    })
    return { child, exited, url: `http://127.0.0.1:${port}/goods`, fetch }
  }

  /** Reads the store as another process, with no gate that could finish a payment. */
  async function look(read) {
    const store = database === 'Postgres' ? postgresStore(place) : world.store()
    return read(store.methods).finally(() => store.close())
  }

  const funds = sandbox.balance(payer.address)
  return {
    world,
    url: `http://127.0.0.1:${front.port}/goods`,
    start,
    look,
    /** The id of the payment for each run of the handler, in any process. */
    runs: () => readFileSync(runsFile, 'utf8').split('\n').filter(Boolean),
    onLedger: () => ({
      debited: funds - sandbox.balance(payer.address),
      sellerBalance: world.sellerBalance(),
      transactions: sandbox.transactions().length,
    }),
  }
}
