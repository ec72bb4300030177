import type { Checkpoint } from '../audit/checkpoint.ts'
import { TollgateError } from '../errors.ts'
import type { StoreMethods } from './store.ts'

/** A fresh signature on a log that has been cut or rewritten would vouch for the forgery. */
export async function assertBorneOut(store: StoreMethods, last: Checkpoint | undefined) {
  if (!last) return
  const [entry] = await store.listEntries({ after: last.entry - 1, limit: 1 })
  if (entry?.hash === last.hash) return
  throw tamperedWith(`The log no longer matches its checkpoint of entry ${last.entry}`)
}

export const tamperedWith = (problem: string) =>
  new TollgateError('log-unsound', `${problem}, so nothing was signed. Run: tollgate audit verify`)
