// An entry point of the build that nothing imports. It puts these in another chunk than the routes
// app, since a bundler keeps parts of Hono for any chunk that imports it.
export { createRamp } from '../src/ramp/ramp.ts'
export { browserJournal } from '../src/store/journal/browser-journal.ts'
