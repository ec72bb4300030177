export { startSandbox } from './sandbox.ts'
export type { Fault, Sandbox, SandboxOptions } from './types.ts'
