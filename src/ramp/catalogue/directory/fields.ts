// The fields of a directory, and the names that its columns or keys may give them.

/** Of two names for one field, the earlier one is used. */
const NAMES = {
  domain: 'domain domains homedomain anchordomain domainname website url site anchor',
  name: 'name anchorname anchor',
  country: 'countrycode countrycodes country countries',
  currency: 'fiat currencycode currency currencies',
  direction: 'direction directions type',
  active: 'active isactive enabled status',
  listed: 'listed',
  issuers: 'issuers',
}

export type Fields = Partial<Record<keyof typeof NAMES, string>>

/** A line of a CSV file or an item of a JSON list. `problem` says why it cannot be read. */
export type Row = { row: number; fields: Fields; problem?: string | false }

/** Leaves out letter case, accents, spaces and punctuation. */
export const lettersOf = (text: string) =>
  text
    .normalize('NFD')
    .toLowerCase()
    .replace(/[^a-z]/g, '')

/** Says which field each key names. Keys such as `Country 1` and `Country 2` name the same one. */
export function fieldsNamed(keys: string[]): (keyof Fields)[][] {
  const given = keys.map((key) => lettersOf(key.replace(/\([^()]*\)/, '')))
  const used = (Object.keys(NAMES) as (keyof Fields)[]).map(
    (field) => [field, NAMES[field].split(' ').find((name) => given.includes(name))] as const,
  )
  return given.map((key) => used.flatMap(([field, name]) => (name === key ? field : [])))
}

/** Puts each value in the fields that its key names. */
export function fieldsOf(named: (keyof Fields)[][], values: string[]): Fields {
  const fields: Fields = {}
  for (const [at, value] of values.entries()) {
    for (const field of named[at] ?? []) {
      fields[field] = fields[field] ? `${fields[field]},${value}` : value
    }
  }
  return fields
}
