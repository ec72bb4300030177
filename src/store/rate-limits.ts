import { type Decision, type Rate, takeToken, type Usage } from '../traffic/rate.ts'
import { first, run, type Work } from './sql.ts'

// Rate limit usage for each key, kept in the store so that processes can share a limit.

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

/** Deletes the keys whose limit has refilled, since they behave like keys that were never seen. */
export function* forgetOldUsage(now: number): Work<void> {
  yield* run('DELETE FROM tollgate_usage WHERE expires_at <= ?', now)
}
