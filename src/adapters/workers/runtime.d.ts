// Types for the few parts of the Workers runtime that we use. Cloudflare's own types would redefine
// every web API in the project.
declare module 'cloudflare:workers' {
  export function waitUntil(promise: Promise<unknown>): void

  export abstract class DurableObject {
    protected readonly ctx: {
      storage: {
        sql: { exec(sql: string, ...params: unknown[]): { toArray(): unknown[] } }
        transactionSync<Result>(work: () => Result): Result
      }
    }
  }
}
