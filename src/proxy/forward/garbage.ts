// Node allocates new buffers for every chunk that it reads, and V8 lets some 70 MB of them die
// before it collects any. Collecting young objects as bodies pass keeps the proxy's memory flat.

import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

const COLLECT_EVERY_BYTES = 4 * 1024 * 1024

let uncollected = 0
let collect: ((options: { type: 'minor' }) => void) | undefined

/** To be called with each chunk of a body that is forwarded. */
export function countChunk({ length }: Uint8Array): void {
  uncollected += length
  if (uncollected < COLLECT_EVERY_BYTES) return
  uncollected = 0
  collect ??= collector()
  collect({ type: 'minor' })
}

/** V8 gives `gc` only to a context that is made after the flag is set. Another runtime has none. */
function collector(): NonNullable<typeof collect> {
  setFlagsFromString('--expose-gc')
  return runInNewContext('globalThis.gc') ?? (() => {})
}
