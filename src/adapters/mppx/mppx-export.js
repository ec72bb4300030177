// `Mppx` is also a namespace of types, which TypeScript cannot carry over to a wrapper. So the code
// comes from this file, and the types from mppx itself, through `mppx-export.d.ts`.
export * as Mppx from './guarded-mppx.ts'
