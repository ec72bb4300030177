import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { inProject, runNode, startNode } from '../support/process.ts'
import { MODES, openWorld, PRICE, SECRET } from '../support/world.ts'

test.each(MODES)("programs in the style of @stellar/mpp's guide trade: %s", async (mode) => {
  const { sandbox, recipient, sponsor, payer, sellerBalance } = await openWorld({ real: true })
  const RPC_URL = sandbox.rpcUrl
  const server = startNode('test/interop/programs/server.ts', {
    env: {
      ...{ RPC_URL, RECIPIENT: recipient.address, MPP_SECRET_KEY: SECRET },
      ...(mode === 'sponsored' && { SPONSOR: sponsor.secret }),
    },
  })
  const { code, stdout } = await runNode('test/interop/programs/client.ts', {
    args: [await server.printed(/http:\S+/)],
    env: { RPC_URL, SECRET: payer.secret, MODE: mode === 'push' ? 'push' : 'pull' },
  })

  const pushed = mode === 'push' ? 'paying\nconfirming\npaid\n' : ''
  expect([code, stdout]).toEqual([0, `challenge\nsigning\nsigned\n${pushed}200 goods\n`])
  const feeSource = (mode === 'sponsored' ? sponsor : payer).address
  expect([sellerBalance(), sandbox.transactions()]).toMatchObject([PRICE, [{ feeSource }]])
  server.child.kill()
  expect((await server.exited).stderr.match(/kept in memory/g)).toHaveLength(1)
})

test("the entry points have @stellar/mpp's exports", async () => {
  const names = async (entry) => Object.keys(await import(inProject(`dist/charge/${entry}.js`)))
  expect((await names('client')).sort().join(' ')).toBe('Mppx charge stellar')
  expect((await names('server')).sort().join(' ')).toBe(
    'Expires Mppx Store charge resolveKeypair stellar',
  )
})

/** The source files and packages that a built entry point loads. */
function loadedBy(entry) {
  const files = new Set([inProject(`dist/charge/${entry}.js`)])
  const [sources, packages] = [[], []]
  for (const file of files) {
    const text = readFileSync(file, 'utf8')
    // The build heads each module with its path.
    sources.push(...(text.match(/(?<=^\/\/ )src\/\S+/gm) ?? []))
    for (const [, name] of text.matchAll(/(?:from|import) ?\(?"([^"]+)"/g)) {
      if (name.startsWith('.')) files.add(join(dirname(file), name))
      else packages.push(name)
    }
  }
  return [...sources, ...packages]
}

test('/charge/client loads no server code', () => {
  // The buyer's in-memory journal lies with the stores, since the ramp uses it too.
  const client = loadedBy('client').filter((name) => name !== 'src/store/journal/option.ts')
  const server = loadedBy('server')
  expect(client).toEqual(
    expect.arrayContaining(['src/client/signing/transfer-signer.ts', 'mppx/client']),
  )
  const serverCode = [
    'src/gate/',
    'src/payments/',
    'src/store/',
    'src/adapters/mppx/server',
    'mppx/server',
  ]
  for (const start of serverCode) {
    const under = (names) => names.filter((name) => name.startsWith(start))
    // The server must match, so that renaming a file cannot leave this check with nothing to find.
    expect(under(server), start).not.toEqual([])
    expect(under(client)).toEqual([])
  }
  expect(client.filter((name) => /^(node:|hono|pg$)/.test(name))).toEqual([])
})
