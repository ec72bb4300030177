// SEP-9's standard fields about a person, an organization, a bank account or a card.

export const FIELD_TYPES = ['string', 'binary', 'number', 'date'] as const
export type FieldType = (typeof FIELD_TYPES)[number]

/** `read` gives the value in its standard form, or `undefined` if it is not `expected`. */
type Format = { expected: string; read(value: string): string | undefined }

export type StandardField = { type: FieldType; description: string; format?: Format }

const matching = (pattern: RegExp, expected: string, tidy = (value: string) => value): Format => ({
  expected,
  read: (value) => (pattern.test(tidy(value)) ? tidy(value) : undefined),
})

const upper = (value: string) => value.toUpperCase()

const DATE: Format = {
  expected: 'a date such as 1976-07-04',
  read(value) {
    // A JavaScript `Date` in a JSON body arrives with a time.
    const day = /^(\d{4}-\d\d-\d\d)(T[\d:.]+Z)?$/.exec(value)?.[1]
    return day && new Date(day).toJSON()?.startsWith(day) ? day : undefined
  },
}
const NUMBER = matching(/^-?\d{1,30}(\.\d{1,30})?$/, 'a number')
const COUNTRY = matching(/^[A-Z]{3}$/, 'a three-letter country code such as MEX', upper)
const CARD_COUNTRY = matching(/^[A-Z]{2}$/, 'a two-letter country code such as MX', upper)
const LANGUAGE = matching(/^[a-z]{2}(-[a-z\d]{2,8})*$/i, 'a language code such as es')
const EMAIL = matching(/^[^\s@]{1,64}@[^\s@.]+(\.[^\s@.]+)+$/, 'an email address')
const MONTH = matching(/^\d\d-(0[1-9]|1[0-2])$/, 'a year and a month such as 29-11')
const PHONE = matching(/^\+[1-9]\d{6,14}$/, 'a phone number such as +14155550123', (value) =>
  value.replace(/[ ().-]/g, ''),
)

const text = (description: string, format?: Format): StandardField => ({
  type: 'string',
  description,
  ...(format && { format }),
})
const date = (description: string, format = DATE): StandardField => ({
  type: 'date',
  description,
  format,
})
const number = (description: string): StandardField => ({
  type: 'number',
  description,
  format: NUMBER,
})
const file = (description: string): StandardField => ({ type: 'binary', description })

const PERSON = {
  first_name: text('First name'),
  last_name: text('Last name'),
  additional_name: text('Middle name'),
  address_country_code: text('Country of residence', COUNTRY),
  state_or_province: text('State or province'),
  city: text('City'),
  postal_code: text('Postal code'),
  address: text('Full address'),
  mobile_number: text('Mobile number', PHONE),
  mobile_number_format: text('Format of the mobile number'),
  email_address: text('Email address', EMAIL),
  birth_date: date('Date of birth'),
  birth_place: text('Place of birth'),
  birth_country_code: text('Country of birth', COUNTRY),
  tax_id: text('Tax number'),
  tax_id_name: text('Kind of tax number'),
  occupation: number('Occupation (ISCO-08 code)'),
  employer_name: text('Employer'),
  employer_address: text("Employer's address"),
  language_code: text('Language', LANGUAGE),
  id_type: text('Kind of ID'),
  id_country_code: text('Country that issued the ID', COUNTRY),
  id_issue_date: date('Date the ID was issued'),
  id_expiration_date: date('Date the ID expires'),
  id_number: text('ID number'),
  photo_id_front: file('Photo of the front of the ID'),
  photo_id_back: file('Photo of the back of the ID'),
  notary_approval_of_photo_id: file('Notarized copy of the ID'),
  ip_address: text('IP address'),
  photo_proof_residence: file('Proof of address'),
  sex: text('Sex'),
  proof_of_income: file('Proof of income'),
  proof_of_liveness: file('Selfie or short video'),
  referral_id: text('Referral code'),
}

const ACCOUNT = {
  bank_name: text('Bank'),
  bank_account_type: text('Kind of bank account'),
  bank_account_number: text('Bank account number'),
  bank_number: text('Routing number or bank code'),
  bank_phone_number: text("Bank's phone number"),
  bank_branch_number: text('Branch number'),
  external_transfer_memo: text('Transfer reference'),
  clabe_number: text('CLABE'),
  cbu_number: text('CBU or CVU'),
  cbu_alias: text('CBU or CVU alias'),
  mobile_money_number: text('Mobile money number', PHONE),
  mobile_money_provider: text('Mobile money provider'),
  crypto_address: text('Crypto address'),
  crypto_memo: text('Crypto memo'),
}

const ORGANIZATION = {
  name: text('Legal name'),
  VAT_number: text('VAT number'),
  registration_number: text('Registration number'),
  registration_date: text('Date of registration'),
  registered_address: text('Registered address'),
  number_of_shareholders: number('Number of shareholders'),
  shareholder_name: text("Shareholder's name"),
  photo_incorporation_doc: file('Certificate of incorporation'),
  photo_proof_address: file("Proof of the organization's address"),
  address_country_code: text("Organization's country", COUNTRY),
  state_or_province: text("Organization's state or province"),
  city: text("Organization's city"),
  postal_code: text("Organization's postal code"),
  director_name: text('Managing director'),
  website: text('Website'),
  email: text("Organization's email address", EMAIL),
  phone: text("Organization's phone number"),
  ...ACCOUNT,
}

const CARD = {
  number: text('Card number'),
  expiration_date: date('Card expiry (YY-MM)', MONTH),
  cvc: text('Card security code'),
  holder_name: text('Name on the card'),
  network: text('Card brand'),
  postal_code: text('Billing postal code'),
  country_code: text('Billing country', CARD_COUNTRY),
  state_or_province: text('Billing state or province'),
  city: text('Billing city'),
  address: text('Billing address'),
  token: text('Card token'),
}

const prefixed = (prefix: string, fields: Record<string, StandardField>) =>
  Object.entries(fields).map(([name, field]) => [prefix + name, field] as const)

const FIELDS = new Map([
  ...prefixed('', { ...PERSON, ...ACCOUNT }),
  ...prefixed('organization.', ORGANIZATION),
  ...prefixed('card.', CARD),
])

/** The second name that some fields have, and the name that they are kept under. */
export const ALIASES: ReadonlyMap<string, string> = new Map([
  ['given_name', 'first_name'],
  ['family_name', 'last_name'],
])

export const mainNameOf = (name: string) => ALIASES.get(name) ?? name

/** What SEP-9 says of a field, or `undefined` for one that an anchor has made up. */
export const standardField = (name: string) => FIELDS.get(mainNameOf(name))

/**
 * Gives a field's value in its standard form, or says what it must be. `others` are the customer's
 * other fields, since one of them can change the format of `mobile_number`.
 */
export function readField(
  name: string,
  value: string,
  others: Record<string, string | undefined> = {},
): { value: string } | { expected: string } {
  const field = standardField(name)
  if (field?.type === 'binary') return { expected: 'a file' }
  const isFree =
    name === 'mobile_number' && upper(others.mobile_number_format ?? 'E.164') !== 'E.164'
  if (!field?.format || isFree) return { value }
  const read = field.format.read(value)
  return read === undefined ? { expected: field.format.expected } : { value: read }
}
