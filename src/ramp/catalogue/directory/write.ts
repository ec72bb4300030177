// Writes the catalogue as a directory. What a directory said of an anchor is kept apart from what
// the anchor says of itself, since only the first may be read back as hints.

import { csvRow } from '../../../csv.ts'
import { toEntry } from '../entry.ts'
import type { AnchorRecord } from '../stored.ts'

const HEADER =
  'domain,listed,name,health,offer_direction,offer_countries,offer_currency,asset,protocol,quotes,min,max,fee_fixed,fee_percent,country,currency,direction,issuers,problems\r\n'

export function writeDirectory(records: AnchorRecord[], format: 'json' | 'csv'): string {
  if (format === 'csv') return HEADER + records.flatMap(csvRowsOf).join('')
  const anchors = records.map((record) => ({ ...toEntry(record), hints: record.hints }))
  return `${JSON.stringify(anchors, null, 2)}\n`
}

/** A spreadsheet would translate TRUE and FALSE into its user's language. */
const yesOrNo = (value: boolean) => (value ? 'yes' : 'no')

/** A row for each offer, then one for each hint. Only the first has the issuers and the problems. */
function csvRowsOf(record: AnchorRecord): string[] {
  const { domain, listed, name, health, offers, issuers, problems } = toEntry(record)
  const noOffer = Array(10).fill(null)
  const rows = [
    ...offers.map((offer) => [
      ...[offer.direction, offer.countries.join(' '), offer.currency, offer.asset, offer.protocol],
      ...[yesOrNo(offer.quotes), offer.min, offer.max, offer.feeFixed, offer.feePercent],
      ...[null, null, null],
    ]),
    ...record.hints.map((hint) => [...noOffer, hint.country, hint.currency, hint.direction]),
  ]
  if (rows.length === 0) rows.push([...noOffer, null, null, null])
  return rows.map((cells, at) =>
    csvRow([
      ...[domain, yesOrNo(listed), name, health, ...cells],
      ...[issuers, problems].map((texts) => (at === 0 ? texts.join(' ') : null)),
    ]),
  )
}
