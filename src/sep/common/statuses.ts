/** The protocols that make transactions: by API, on the anchor's pages, and between anchors. */
export type Sep = 6 | 24 | 31

/** The statuses of a transaction, by their SEP-6 names. */
export const STATUSES = [
  'incomplete',
  'pending_customer_info_update',
  'pending_user_transfer_start',
  'pending_anchor',
  'on_hold',
  'pending_trust',
  'pending_stellar',
  'pending_external',
  'pending_user_transfer_complete',
  'completed',
  'refunded',
  'expired',
  'too_small',
  'too_large',
  'error',
] as const

export type Status = (typeof STATUSES)[number]

/** The statuses that a protocol lacks or calls by another name. */
const RENAMED: Record<Sep, Partial<Record<Status, string>>> = {
  6: {},
  24: { pending_customer_info_update: 'pending_user' },
  31: {
    pending_user_transfer_start: 'pending_sender',
    pending_anchor: 'pending_receiver',
    on_hold: 'pending_receiver',
    pending_user_transfer_complete: 'pending_external',
    too_small: 'error',
    too_large: 'error',
  },
}

export const statusIn = (sep: Sep, status: Status): string => RENAMED[sep][status] ?? status
