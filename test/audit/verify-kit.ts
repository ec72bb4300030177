import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'

export const booksOf = (world, name = 'books') => join(world.directory, `${name}.db`)

/** Changes a store behind the back of its code, as anyone with the file could. */
export function tamper(path, change) {
  const database = new DatabaseSync(path)
  try {
    return typeof change === 'string' ? database.exec(change) : change(database)
  } finally {
    database.close()
  }
}

/** The entries with fresh hashes, by the documented format. Other lines are left as they are. */
export function rehashed(lines) {
  let previous = '0'.repeat(64)
  return lines.map((line) => {
    if (line.kind !== 'entry') return line
    const { id, session, index, type, status, actor, time, payment, result } = line
    const fields = [previous, id, session, index, type, status, actor, time, payment, result]
    previous = createHash('sha256').update(JSON.stringify(fields)).digest('hex')
    return { ...line, hash: previous }
  })
}

/** The balances with the sums and heads that their spends make, by the documented format. */
export function rechained(lines) {
  const chains = new Map()
  return lines.map((line) => {
    if (line.kind === 'balance') return { ...line, ...chains.get(line.id) }
    if (line.kind !== 'spend') return line
    const { balance, position, id, gate, request, most, signature, cost, route, time } = line
    const { spent = 0, head = '0'.repeat(64) } = chains.get(balance) ?? {}
    const fields = [head, balance, position, id, gate, request, most, signature, cost, route, time]
    chains.set(balance, {
      spends: position,
      spent: `${BigInt(spent) + BigInt(cost ?? 0)}`,
      head: createHash('sha256').update(JSON.stringify(fields)).digest('hex'),
    })
    return line
  })
}

export function rehashStore(database) {
  const all = `SELECT 'entry' AS kind, position AS "index", * FROM tollgate_entries ORDER BY id`
  const update = database.prepare('UPDATE tollgate_entries SET hash = ? WHERE id = ?')
  for (const { id, hash } of rehashed(database.prepare(all).all())) update.run(hash, id)
}

export async function* streamOf(lines) {
  yield* lines
}

export const kindsOf = ({ faults }) => [...new Set(faults.map(({ kind }) => kind))]
