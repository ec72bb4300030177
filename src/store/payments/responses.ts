import { first, run, type Work } from '../sql.ts'

/** A delivered response, kept for a buyer who did not receive it. The body is in base64. */
export type StoredResponse = { status: number; headers: [string, string][]; body: string }

export type ResponseToKeep = { response: StoredResponse; expiresAt: number }

export function* keepResponse(payment: string, { response, expiresAt }: ResponseToKeep) {
  yield* run(
    `INSERT INTO tollgate_responses (payment, response, expires_at) VALUES (?, ?, ?)
     ON CONFLICT (payment) DO NOTHING`,
    ...[payment, JSON.stringify(response), expiresAt],
  )
}

export function* getResponse(query: { payment: string; now: number }) {
  const row = yield* first<{ response: string }>(
    'SELECT response FROM tollgate_responses WHERE payment = ? AND expires_at > ?',
    ...[query.payment, query.now],
  )
  return row && (JSON.parse(row.response) as StoredResponse)
}

export function* forgetOldResponses(now: number): Work<void> {
  yield* run('DELETE FROM tollgate_responses WHERE expires_at <= ?', now)
}
