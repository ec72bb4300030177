import { expect, test } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import { serverCodeIn } from '../../scripts/server-code.ts'

test("the build's check finds the server's code in a bundle that has some", async () => {
  const { inputs } = await bundle('dist/index.js')
  expect(serverCodeIn(inputs)).toEqual(
    expect.arrayContaining(['src/gate/flow.ts', 'src/payments/engine.ts']),
  )
})
