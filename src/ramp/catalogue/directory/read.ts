import type { AnchorRecord } from '../entry.ts'
import type { ImportResult } from '../types.ts'

export type DirectoryAnchor = Pick<AnchorRecord, 'name' | 'listed' | 'issuers' | 'hints'>

export type Directory = { anchors: Map<string, DirectoryAnchor>; skipped: ImportResult['skipped'] }

export function readDirectory(text: string): Directory {
  const rows: ({ domain: string } & Partial<DirectoryAnchor>)[] = JSON.parse(text)
  const blank = { name: null, listed: true, issuers: [], hints: [] }
  return { anchors: new Map(rows.map((row) => [row.domain, { ...blank, ...row }])), skipped: [] }
}
