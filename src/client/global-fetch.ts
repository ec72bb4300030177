type Patch = { beneath: typeof fetch; active: boolean }

const patches = new WeakMap<typeof fetch, Patch>()

/** Marks the `init` of a client's own request. A symbol survives a wrapper's `{ ...init }`. */
const OWN = Symbol('own request')

/**
 * Wraps `send` to mark a client's own requests. If `send` calls a patched global `fetch`, the patch
 * passes them through and does not try to pay for them.
 */
export const bypassingPatches =
  (send: typeof fetch): typeof fetch =>
  (input, init) =>
    send(input, Object.assign({ [OWN]: true }, init))

/** The global `fetch` without our patches. A client that sent through a patch would call itself. */
export function plainFetch(): typeof fetch {
  let plain = globalThis.fetch
  for (let patch = patches.get(plain); patch; patch = patches.get(plain)) plain = patch.beneath
  return plain
}

/** Replaces the global `fetch`. Patches can be undone in any order. */
export function patchGlobalFetch(replacement: typeof fetch): () => void {
  const patch = { beneath: globalThis.fetch, active: true }
  const { beneath } = patch
  const patched: typeof fetch = (input, init) =>
    (patch.active && !(init && OWN in init) ? replacement : beneath)(input, init)
  patches.set(patched, patch)
  globalThis.fetch = patched
  return () => {
    patch.active = false
    for (let top = patches.get(fetch); top?.active === false; top = patches.get(fetch)) {
      globalThis.fetch = top.beneath
    }
  }
}
