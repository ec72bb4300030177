import { expect, test } from 'vitest'
import { runNode, startNode } from './support/process.ts'
import { openWorld, PRICE, SECRET } from './support/world.ts'

test.each([false, true])(
  'the example client pays the example server (sponsored: %s)',
  async (sponsored) => {
    const world = await openWorld({ real: true })
    const { sandbox, recipient, sponsor, payer } = world
    const RPC_URL = sandbox.rpcUrl
    const server = startNode('examples/server.mjs', {
      cwd: world.directory,
      env: {
        ...{ RPC_URL, RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET, PORT: '0' },
        ...(sponsored && { SPONSOR_SECRET: sponsor.secret }),
      },
    })
    const origin = await server.printed(/http:\S+/)

    const env = { RPC_URL, STELLAR_SECRET: payer.secret }
    const { code, stdout } = await runNode('examples/client.mjs', {
      args: [`${origin}/weather`],
      env,
    })
    const [{ hash, feeSource }] = sandbox.transactions()
    expect([code, stdout]).toEqual([
      0,
      `200 {"forecast":"sunny","for":"${payer.address}"}\nTransaction: ${hash}\n`,
    ])
    expect([world.sellerBalance(), feeSource]).toEqual([
      PRICE,
      (sponsored ? sponsor : payer).address,
    ])

    const shout = await world.client().fetch(`${origin}/shout`, { method: 'POST', body: 'hello' })
    expect([await shout.text(), world.sellerBalance()]).toEqual(['HELLO', PRICE + PRICE / 2n])

    server.child.kill('SIGTERM')
    expect(await server.exited).toMatchObject({ code: 0, stderr: '' })
  },
)

test('the streaming example charges by the token, and returns the rest', async () => {
  const world = await openWorld({ real: true })
  const { sandbox, recipient, payer } = world
  const RPC_URL = sandbox.rpcUrl
  const server = startNode('examples/stream/server.mjs', {
    cwd: world.directory,
    env: {
      ...{ RPC_URL, RECIPIENT: recipient.address, REFUND_SECRET: recipient.secret },
      ...{ MPP_SECRET_KEY: SECRET, PORT: '0' },
    },
  })
  const env = { RPC_URL, STELLAR_SECRET: payer.secret, API_URL: await server.printed(/http:\S+/) }
  const before = sandbox.balance(payer.address)
  const { code, stdout } = await runNode('examples/stream/buyer.mjs', {
    args: ['one two three', 'pay by the token used'],
    env,
  })
  expect([code, stdout]).toEqual([
    0,
    'three two one \nused token the by pay \nReturned: 0.9992 of 1 USDC\n',
  ])
  const eightTokens = 8n * 1000n
  expect([world.sellerBalance(), before - sandbox.balance(payer.address)]).toEqual([
    eightTokens,
    eightTokens,
  ])
  expect(sandbox.transactions()).toHaveLength(2)

  server.child.kill('SIGTERM')
  expect(await server.exited).toMatchObject({ code: 0, stderr: '' })
})

test('the Express example sells, prices by the body, and lists its prices', async () => {
  const world = await openWorld({ real: true })
  const { sandbox, recipient, payer } = world
  const env = { RPC_URL: sandbox.rpcUrl, RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET }
  const server = startNode('examples/express.mjs', {
    cwd: world.directory,
    env: { ...env, PORT: '0' },
  })
  const origin = await server.printed(/http:\S+/)
  const client = world.client()

  const weather = await client.fetch(`${origin}/weather`)
  expect(await weather.json()).toEqual({ forecast: 'sunny', for: payer.address })
  const shout = await client.fetch(`${origin}/shout`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: '{ "text": "hello", "loud": true }',
  })
  expect([await shout.json(), world.sellerBalance()]).toEqual([{ text: 'HELLO!' }, 3n * PRICE])
  const { paths } = await (await fetch(`${origin}/openapi.json`)).json()
  expect(Object.keys(paths)).toEqual(['/weather', '/shout'])

  server.child.kill('SIGTERM')
  expect(await server.exited).toMatchObject({ code: 0, stderr: '' })
})
