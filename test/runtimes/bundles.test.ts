import { expect, test } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import {
  anchorCodeIn,
  BROWSER_SOURCES,
  bundleOfRamp,
  GATE_ENTRIES,
  RAMPLESS_ENTRIES,
  rampCodeIn,
  serverCodeIn,
  sourcesOf,
} from '../../scripts/server-code.ts'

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
      'src/sep/common/assets.ts',
      'src/store/anchor/methods.ts',
    ]),
  )
  expect((await Promise.all(GATE_ENTRIES.map(anchorCodeIn))).flat()).toEqual([])
})

test("the build's check finds the ramp's code in its own entry point, and in no gate's or client's", async () => {
  expect(await rampCodeIn('ramp')).toContain('src/ramp/transfers/flow.ts')
  expect((await Promise.all(RAMPLESS_ENTRIES.map(rampCodeIn))).flat()).toEqual([])
})

test("the ramp's check refuses an anchor's server code, and a module of Node's", async () => {
  const strays = async (entry, options) =>
    serverCodeIn((await bundle(entry, options)).inputs, BROWSER_SOURCES.ramp)
  expect(await strays('dist/ramp.js')).toEqual([])
  expect(await strays('dist/anchor.js', { platform: 'node' })).toEqual(
    expect.arrayContaining(['src/anchor/anchor.ts', 'src/signin/server.ts']),
  )
  await expect(bundle('dist/sqlite.js', { logLevel: 'silent' })).rejects.toThrow('"node:fs"')
})

test("the build's check finds the pages with the routes app, and not with `createRamp` alone", async () => {
  expect(await bundleOfRamp('createRoutesApp')).toMatchObject({ hasPages: true })
  expect(await bundleOfRamp('createRamp')).toMatchObject({ hasPages: false })
})
