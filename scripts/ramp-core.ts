// An entry point of the build that is never imported. It makes esbuild put `createRamp` in a chunk
// apart from the routes app. In one chunk, a wallet's bundle would keep parts of Hono that it never
// uses. `check-bundles.ts` fails if that happens.
export { createRamp } from '../src/ramp/ramp.ts'
export { browserJournal } from '../src/store/journal/browser-journal.ts'
