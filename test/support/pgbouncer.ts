import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { freePort } from './postgres.ts'

// Imports nothing from vitest, so that a benchmark can use it.

/** Our end of its input closes however this process ends, so no PgBouncer is left running. */
const SUPERVISE = '"$@" & read -r _; kill -KILL $!; wait'

/** The path of the `pgbouncer` program, if it is installed. Debian keeps it in /usr/sbin. */
export const findPgBouncer = () =>
  [...process.env.PATH.split(delimiter), '/usr/sbin']
    .map((folder) => join(folder, 'pgbouncer'))
    .find(existsSync)

/**
 * Starts PgBouncer in transaction mode before the Postgres at `direct`, and gives the URL that
 * leads through it. `defer` is handed the function that stops it.
 *
 * @example
 * const url = await startPgBouncer(await freshPostgres(onTestFinished), onTestFinished)
 */
export async function startPgBouncer(direct, defer, { poolSize = 20 } = {}) {
  const program = findPgBouncer()
  if (!program) throw new Error('Put pgbouncer on the PATH.')
  const url = new URL(direct)
  const [user, password] = [url.username, url.password].map(decodeURIComponent)
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'tollgate-pgbouncer-')), await freePort()]
  writeFileSync(join(folder, 'users'), `"${user}" "${password}"\n`)
  writeFileSync(
    join(folder, 'pgbouncer.ini'),
    [
      '[databases]',
      `books = host=${url.hostname} port=${url.port || 5432} dbname=${url.pathname.slice(1)} ${settingsOf(url)}`,
      '[pgbouncer]',
      ...['listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir ='],
      ...['auth_type = plain', 'auth_file = users', 'log_connections = 0'],
      ...['pool_mode = transaction', `default_pool_size = ${poolSize}`],
      // Takes server connections in turn, so that state left in a session is soon missed.
      'server_round_robin = 1',
    ].join('\n'),
  )

  // PgBouncer refuses to run as root. It reads its files before it becomes the other user.
  const asUser = process.getuid() === 0 ? ['-u', 'nobody'] : []
  const child = spawn('sh', ['-c', SUPERVISE, 'sh', program, ...asUser, 'pgbouncer.ini'], {
    cwd: folder,
    stdio: ['pipe', 'ignore', 'pipe'],
  })
  const closed = once(child, 'close')
  defer(async () => {
    child.stdin.end()
    await closed
    rmSync(folder, { recursive: true })
  })
  await new Promise((resolve, reject) => {
    let log = ''
    child.stderr.on('data', (text) => {
      log += text
      if (log.includes('process up')) resolve()
      else if (log.includes('FATAL')) reject(new Error(`PgBouncer did not start: ${log}`))
    })
  })
  return `postgres://${url.username}:${url.password}@127.0.0.1:${port}/books`
}

/** PgBouncer refuses a client's `options`, so it makes those settings on its own connections. */
function settingsOf(url) {
  const settings = url.searchParams.get('options')?.split('-c ').filter(Boolean) ?? []
  const query = settings.map((setting) => `SET ${setting};`).join(' ')
  return query && `connect_query='${query}'`
}
