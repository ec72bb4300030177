import { once } from 'node:events'
import { expect, test } from 'vitest'
import { openUpstream } from '../proxy/stage.ts'
import { openWorld, PRICE, SECRET } from '../support/world.ts'
import { commandIn } from './stage.ts'

test('on SIGTERM it finishes a paid request, books it in tollgate.db and exits', async () => {
  const world = await openWorld({ real: true })
  const upstream = await openUpstream(() => {})
  const { start, json } = commandIn(world)
  const env = { RECIPIENT: world.recipient.address, MPP_SECRET_KEY: SECRET }
  const proxy = start(
    ['proxy', '--upstream', upstream.origin, '--price', '0.01', '--port', '0'],
    env,
  )
  const url = await proxy.printed(/http:\S+(?=\n)/)

  const bought = world.client().fetch(`${url}/report`)
  const [, res] = await once(upstream.server, 'request')
  proxy.child.kill('SIGTERM')
  await proxy.printed(/Stopping/)
  await expect(fetch(`${url}/.tollgate/health`)).rejects.toThrow()
  res.end('goods')

  expect([await (await bought).text(), world.sellerBalance()]).toEqual(['goods', PRICE])
  expect(await proxy.exited).toMatchObject({ code: 0, stderr: '' })
  expect(await json(['payments', 'list', '--store', 'tollgate.db'])).toMatchObject([
    { state: 'delivered', mode: 'sponsored', route: 'GET /report' },
  ])
})
