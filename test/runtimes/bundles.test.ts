import { expect, test } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import { anchorCodeIn, GATE_ENTRIES, serverCodeIn, sourcesOf } from '../../scripts/server-code.ts'

test("the build's check finds the server's code in a bundle that has some", async () => {
  const { inputs } = await bundle('dist/index.js')
  expect(serverCodeIn(inputs)).toEqual(
    expect.arrayContaining(['src/gate/flow.ts', 'src/payments/engine.ts']),
  )
})

test("the build's check finds the paywall only in a bundle that imports it", async () => {
  const hasPaywall = async (entry) =>
    sourcesOf((await bundle(entry)).inputs).includes('src/paywall/page-script.js')
  expect([await hasPaywall('dist/paywall.js'), await hasPaywall('dist/hono.js')]).toEqual([
    true,
    false,
  ])
})

test("the build's check finds the anchor's code in its own entry point, and in no gate's", async () => {
  expect(await anchorCodeIn('anchor')).toEqual(
    expect.arrayContaining([
      'src/anchor/anchor.ts',
      'src/signin/server.ts',
      'src/sep/assets.ts',
      'src/store/anchor/methods.ts',
    ]),
  )
  expect((await Promise.all(GATE_ENTRIES.map(anchorCodeIn))).flat()).toEqual([])
})
