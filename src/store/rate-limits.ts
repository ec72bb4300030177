import { type Decision, type Rate, takeToken, type Usage } from '../traffic/rate.ts'
import { first, run, type Work } from './sql.ts'

// Rate limit usage for each key, kept in the store so that processes can share a limit. The
// same table records what may be used only once, such as a sign-in challenge.

export function* getUsage(name: string): Work<Usage | undefined> {
  const row = yield* first<{ used: number; used_at: number }>(
    'SELECT used, used_at FROM tollgate_usage WHERE name = ?',
    name,
  )
  return row && { used: row.used, at: row.used_at }
}

/** Takes a token if one is left. This is one transaction, so two processes cannot take the same. */
export function* useToken(call: { name: string; rate: Rate; now: number }): Work<Decision> {
  const { decision, usage } = takeToken(call.rate, yield* getUsage(call.name), call.now)
  if (!usage) return decision
  yield* run(
    `INSERT INTO tollgate_usage (name, used, used_at, expires_at) VALUES (?, ?, ?, ?)
     ON CONFLICT (name) DO UPDATE
     SET used = excluded.used, used_at = excluded.used_at, expires_at = excluded.expires_at`,
    ...[call.name, usage.used, usage.at, decision.resetAt],
  )
  return decision
}

/**
 * True only the first time that `name` is given before `until`. It also deletes expired rows, since
 * its caller may have no gate to do that.
 */
export function* useOnce(call: { name: string; now: number; until: number }): Work<boolean> {
  yield* forgetOldUsage(call.now)
  const added = yield* first(
    `INSERT INTO tollgate_usage (name, used, used_at, expires_at) VALUES (?, 1, ?, ?)
     ON CONFLICT (name) DO NOTHING RETURNING name`,
    ...[call.name, call.now, call.until],
  )
  return added !== undefined
}

/** Deletes the keys whose limit has refilled, since they behave like keys that were never seen. */
export function* forgetOldUsage(now: number): Work<void> {
  yield* run('DELETE FROM tollgate_usage WHERE expires_at <= ?', now)
}
