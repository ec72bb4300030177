import { type AnchorRecord, toEntry } from '../entry.ts'

export const writeDirectory = (records: AnchorRecord[], _format: 'json' | 'csv') =>
  JSON.stringify(records.map(toEntry))
