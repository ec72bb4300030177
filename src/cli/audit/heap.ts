/**
 * Left alone, V8 answers a long stream of short-lived objects by growing its young generation to
 * 128 MB, and lets the old one reach four times what is live. These two flags are read each time
 * that the heap would grow, so they work after start-up. Call it before the Stellar SDK is loaded.
 */
export function keepHeapSmall(): void {
  if (process.versions.bun || process.versions.deno) return
  const v8 = process.getBuiltinModule('node:v8')
  v8.setFlagsFromString('--semi-space-growth-factor=1')
  v8.setFlagsFromString('--heap-growing-percent=30')
}
