import * as z from 'zod/mini'

// Only the fields that we use are read, and XDR stays text until someone needs it, so that a node
// on a newer protocol cannot break a reply with something we never look at.

/** Nodes send some numbers as strings, and which ones has changed between releases. */
const numeric = z.union([
  z.number(),
  z.pipe(z.string().check(z.regex(/^\d+$/)), z.transform(Number)),
])
const list = <Item extends z.ZodMiniType>(item: Item) =>
  z.pipe(
    z.nullish(z.array(item)),
    z.transform((items) => items ?? []),
  )

const history = { latestLedger: numeric, latestLedgerCloseTime: numeric, oldestLedger: numeric }

const applied = z.object({
  ...history,
  status: z.enum(['SUCCESS', 'FAILED']),
  ledger: numeric,
  applicationOrder: z.optional(numeric),
  createdAt: numeric,
  envelopeXdr: z.string(),
  resultXdr: z.string(),
  events: z.nullish(z.object({ contractEventsXdr: list(list(z.string())) })),
})

const event = z.object({
  /** Unique on a network, and the same on every node. */
  id: z.string(),
  ledger: numeric,
  ledgerClosedAt: z.string(),
  txHash: z.string(),
  contractId: z.optional(z.string()),
  topic: list(z.string()),
  value: z.optional(z.string()),
  inSuccessfulContractCall: z.optional(z.boolean()),
})

export const replies = {
  getNetwork: z.object({ passphrase: z.string(), friendbotUrl: z.optional(z.string()) }),
  getFeeStats: z.object({
    latestLedger: numeric,
    sorobanInclusionFee: z.object({ p10: numeric, p90: numeric }),
    inclusionFee: z.object({ p90: numeric }),
  }),
  getLedgerEntries: z.object({
    latestLedger: numeric,
    entries: list(z.object({ key: z.string(), xdr: z.string(), lastModifiedLedgerSeq: numeric })),
  }),
  getEvents: z.object({
    ...history,
    oldestLedgerCloseTime: numeric,
    cursor: z.string(),
    events: list(event),
  }),
  getTransaction: z.discriminatedUnion('status', [
    applied,
    z.object({
      ...history,
      status: z.literal('NOT_FOUND'),
      oldestLedgerCloseTime: z.optional(numeric),
    }),
  ]),
  sendTransaction: z.object({
    status: z.enum(['PENDING', 'DUPLICATE', 'TRY_AGAIN_LATER', 'ERROR', 'FILTERED']),
    latestLedger: numeric,
    errorResultXdr: z.optional(z.string()),
  }),
  simulateTransaction: z.object({
    latestLedger: numeric,
    error: z.optional(z.string()),
    events: list(z.string()),
    transactionData: z.optional(z.string()),
    results: list(z.object({ xdr: z.string() })),
  }),
}

export const rpcResponse = z.object({
  result: z.optional(z.unknown()),
  error: z.nullish(z.object({ code: z.number(), message: z.string() })),
})

export type Method = keyof typeof replies
export type Reply<M extends Method> = z.output<(typeof replies)[M]>
export type AppliedTransaction = z.output<typeof applied>
export type LedgerEvent = z.output<typeof event>
