// The fields of a directory, and the names that its columns or keys may give them.

/** Of two names for one field, the earlier one is used. */
const NAMES = {
  domain: 'domain domains homedomain anchordomain domainname website url site anchor',
  name: 'name anchorname anchor',
  country: 'countrycode countrycodes country countries',
  currency: 'fiatcurrency currencycode currency currencies fiat',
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
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[^a-z]/g, '')

/** Says which field each key names. Keys such as `Country 1` and `Country 2` name the same one. */
export function fieldsNamed(keys: string[]): (keyof Fields)[][] {
  const given = keys
    .map((key) => key.replace(/\([^()]*\)/, ''))
    // A domain such as web.site is not a name, nor is a line that was split at the wrong separator.
    .map((key) => (/\.\w|[,;|]/.test(key) ? '' : lettersOf(key)))
  const used = (Object.keys(NAMES) as (keyof Fields)[]).map(
    (field) => [field, NAMES[field].split(' ').find((name) => given.includes(name))] as const,
  )
  return given.map((key) => used.flatMap(([field, name]) => (name === key ? field : [])))
}

/** Puts each value in the fields that its key names. Only a name is kept as it was typed. */
export function fieldsOf(named: (keyof Fields)[][], values: string[]): Fields {
  const fields: Fields = {}
  for (const [at, typed] of values.entries()) {
    for (const field of named[at] ?? []) {
      const value = field === 'name' ? typed : typed.normalize('NFKC').replace(/\.$/, '')
      if (value) fields[field] = fields[field] ? `${fields[field]},${value}` : value
    }
  }
  return fields
}
