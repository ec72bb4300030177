import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'

export async function allEntries(gate) {
  const entries = []
  for (;;) {
    const page = await gate.audit.entries({ after: entries.at(-1)?.id, limit: 1000 })
    if (page.length === 0) return entries
    entries.push(...page)
  }
}

/** Checks the log by its documented format, with none of the code that wrote it. */
export function assertSoundChain(entries) {
  const counts = new Map()
  let previous = '0'.repeat(64)
  for (const [i, entry] of entries.entries()) {
    const { id, session, index, type, status, actor, time, payment, result } = entry
    const fields = [id, session, index, type, status, actor, time, payment, JSON.stringify(result)]
    previous = createHash('sha256')
      .update(JSON.stringify([previous, ...fields]))
      .digest('hex')
    assert.deepEqual([id, index, entry.hash], [i + 1, counts.get(session) ?? 0, previous])
    counts.set(session, index + 1)
  }
}
