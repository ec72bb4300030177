/**
 * Limits the growth of V8's heap. Call it before the Stellar SDK is loaded. By default, a long
 * stream of short-lived objects makes V8 grow its young generation to 128 MB, and the old one to
 * four times what is live. These two flags are read each time that the heap would grow, so they
 * work after start-up.
 */
export function keepHeapSmall(): void {
  if (process.versions.bun || process.versions.deno) return
  const v8 = process.getBuiltinModule('node:v8')
  v8.setFlagsFromString('--semi-space-growth-factor=1')
  v8.setFlagsFromString('--heap-growing-percent=30')
}
