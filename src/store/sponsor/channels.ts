import { all, first, run, type Work } from '../sql.ts'

// Leases on channel accounts, the accounts that transactions are sent from. Each has one holder at
// a time. At first the holder is a ticket, which expires in case its process dies. Once a
// transaction is recorded, the holder is its payment, until any process learns the outcome.

export type ChannelLease = {
  address: string
  ticket: string
  /** The highest sequence number that we have seen the account use. */
  sequence: string
}

export type LeaseRequest = {
  /** In order of preference. */
  addresses: string[]
  count: number
  ticket: string
  now: number
  until: number
}

export function* heldChannels(now: number): Work<string[]> {
  const rows = yield* all<{ address: string }>(
    `SELECT address FROM tollgate_channels
     WHERE holder IS NOT NULL AND (held_until IS NULL OR held_until > ?)`,
    now,
  )
  return rows.map(({ address }) => address)
}

export function* leaseChannels(request: LeaseRequest): Work<ChannelLease[]> {
  const { addresses, count, ticket, now, until } = request
  const held = new Set(yield* heldChannels(now))
  const leases: ChannelLease[] = []
  for (const address of addresses) {
    if (leases.length === count) break
    if (held.has(address)) continue
    const row = yield* first<{ sequence: string }>(
      `INSERT INTO tollgate_channels (address, holder, held_until, sequence) VALUES (?, ?, ?, '0')
       ON CONFLICT (address) DO UPDATE SET holder = excluded.holder, held_until = excluded.held_until
       RETURNING sequence`,
      ...[address, ticket, until],
    )
    if (row) leases.push({ address, ticket, sequence: row.sequence })
  }
  return leases
}

export function* stillHeld({ address, ticket }: ChannelLease): Work<boolean> {
  const sql = 'SELECT holder FROM tollgate_channels WHERE address = ? AND holder = ?'
  return (yield* first(sql, address, ticket)) !== undefined
}

export function* handToPayment({ address }: ChannelLease, payment: string): Work<void> {
  const sql = 'UPDATE tollgate_channels SET holder = ?, held_until = NULL WHERE address = ?'
  yield* run(sql, payment, address)
}

export type ChannelRelease = { address: string; holder: string; usedSequence?: string | undefined }

export function* releaseChannel({ address, holder, usedSequence }: ChannelRelease): Work<void> {
  yield* run(
    `UPDATE tollgate_channels SET holder = NULL, held_until = NULL, sequence = COALESCE(?, sequence)
     WHERE address = ? AND holder = ?`,
    ...[usedSequence ?? null, address, holder],
  )
}
