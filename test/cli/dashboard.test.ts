import { once } from 'node:events'
import { get } from 'node:http'
import { expect, test } from 'vitest'
import { fieldsOf, openShop, TOKEN, visitor } from '../dashboard/desk.ts'
import { listen, openWorld } from '../support/world.ts'
import { commandIn } from './stage.ts'

const ARGS = ['dashboard', '--store', 'books.db', '--port']

test('it serves a store to loopback names only, refunds, and stops cleanly', async () => {
  const world = await openWorld({ real: true })
  const { id } = await (await openShop(world)).buy({ status: '404' })
  const REFUND_SECRET = world.recipient.secret
  const command = commandIn(world).start([...ARGS, '0'], { DASHBOARD_TOKEN: TOKEN, REFUND_SECRET })
  const origin = await command.printed(/http:\/\/127\.0\.0\.1:\d+(?=\n)/)

  const statusAs = async (host) => {
    const [response] = await once(get(origin, { headers: { host } }), 'response')
    return response.resume().statusCode
  }
  const hosts = ['localhost:9000', 'other.test', '127.0.0.1.other.test']
  expect(await Promise.all(hosts.map(statusAs))).toEqual([401, 403, 403])

  const { signIn, words, page, post } = visitor(fetch, origin)
  await signIn()
  expect(await words('/attention')).toContain('The handler answered 404')
  expect(await words('/sponsor')).toContain(world.sponsor.address)
  expect(await page('/sponsor')).toMatch(/href="http:\/\/127.0.0.1:4403" [^>]*routes --serve/)
  const path = `/payments/${id}/refund`
  expect((await post(path, fieldsOf(await page(path)))).status).toBe(303)
  expect(world.sellerBalance()).toBe(0n)

  command.child.kill('SIGINT')
  const { code, stdout, stderr } = await command.exited
  expect([code, stderr, stdout.includes(TOKEN)]).toEqual([0, '', false])
  expect(stdout).toContain('tollgate routes --serve')
})

test('no token, a short one, a port in use and a bad routes URL are one line each', async () => {
  const world = await openWorld({ real: true })
  world.store()
  const { port } = new URL(await listen(() => new Response()))
  const { run } = commandIn(world)
  const ends = await Promise.all([
    ...['', 'short', TOKEN].map((DASHBOARD_TOKEN) => run([...ARGS, port], { DASHBOARD_TOKEN })),
    run([...ARGS, port, '--routes-url', 'ways.test'], { DASHBOARD_TOKEN: TOKEN }),
  ])
  expect(ends.map(({ code, stderr }) => [code, stderr])).toEqual([
    [2, expect.stringMatching(/^error: Set DASHBOARD_TOKEN .*\n$/)],
    [2, expect.stringMatching(/^error: DASHBOARD_TOKEN in the environment must be 32 .*\n$/)],
    [1, `error: Cannot listen on port ${port}: it is in use. Choose another with --port.\n`],
    [2, 'error: --routes-url must be an http(s) URL, or a path such as /routes.\n'],
  ])
})
