import { expect, test } from 'vitest'
import { HOME_DOMAIN } from '../support/anchor.ts'
import { openStage } from './stage.ts'

test('closing a ramp ends the sign-in that a comparison began', async () => {
  const stage = await openStage()
  const signIns = []
  stage.front(/\/price$/, () => Response.json({}, { status: 401 }))
  stage.front(/\/auth$/, (request) => new Promise(() => signIns.push(request)))
  const ramp = stage.ramp({ anchors: [HOME_DOMAIN] })
  const { meta } = await ramp.routes({ from: 'USDC', to: 'US', amount: '5' })
  const aborted = () => signIns.map(({ signal }) => signal.aborted)
  expect([meta.leftOut[0].code, aborted()]).toEqual(['slow', [false]])

  await ramp.close()
  expect(aborted()).toEqual([true])
})
