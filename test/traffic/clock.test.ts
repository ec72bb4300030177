import { expect, onTestFinished, test, vi } from 'vitest'
import { sleep, systemClock } from '../../src/traffic/clock.ts'

test('a wait whose deadline is past ends without a warning from Node', async () => {
  const warn = vi.spyOn(process, 'emitWarning')
  onTestFinished(() => warn.mockRestore())
  await sleep(systemClock, -17)
  expect(warn).not.toHaveBeenCalled()
})
