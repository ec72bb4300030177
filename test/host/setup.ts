import { afterAll } from 'vitest'
import { answered, hostExecutor } from './executor.ts'

// test/support/world.ts gives this to every sandbox that it starts.
globalThis.sandboxExecutor = hostExecutor

afterAll(() => {
  if (answered.simulate + answered.apply > 0) return
  throw new Error(
    'This file never reached the real host. Start its sandboxes through test/support/world.ts, or leave it out of the `host` project.',
  )
})
