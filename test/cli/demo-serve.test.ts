import { readdirSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import { visitor } from '../dashboard/desk.ts'
import { startNode, tollgate } from '../support/process.ts'
import { tempDir } from '../support/world.ts'

test('demo --serve shows varied traffic that goes on, and leaves nothing behind', async () => {
  const TMPDIR = tempDir()
  const demo = startNode('dist/cli.js', { args: ['demo', '--serve'], env: { TMPDIR } })
  const origin = await demo.printed(/(?<=Dashboard +)http:\/\/[\d.:]+(?=\/)/)
  const { signIn, words } = visitor(fetch, origin)
  await signIn(await demo.printed(/(?<=Token +)\w{32}/))
  const signs = [' delivered ', ' owed ', ' refunded ', ' failed ', 'order-1010']
  await vi.waitFor(
    async () => {
      const [, rows] = (await words('/payments')).split('Amount')
      for (const sign of signs) expect(rows).toContain(sign)
      expect(await words('/balances')).toMatch(/Held for buyers.*Unspent(?=.* open )(?=.* closed )/)
    },
    { timeout: 40_000, interval: 300 },
  )
  expect(readdirSync(TMPDIR)).toHaveLength(1)
  demo.child.kill('SIGINT')
  const { code, stderr } = await demo.exited
  expect([code, stderr, readdirSync(TMPDIR)]).toEqual([0, '', []])
})

test('--port needs --serve', async () => {
  const { code, stderr } = await tollgate(['demo', '--port', '0'])
  expect([code, stderr]).toEqual([2, 'error: --port needs --serve.\n'])
})
