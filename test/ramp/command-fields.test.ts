import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Answers } from '../../src/cli/ramp/transfers/asking.ts'
import { fieldsIn } from '../../src/cli/ramp/transfers/fields.ts'
import { tempDir } from '../support/world.ts'

function read(content, field) {
  const folder = tempDir()
  writeFileSync(join(folder, 'me'), content)
  writeFileSync(join(folder, 'id.PNG'), 'picture')
  return Object.fromEntries(fieldsIn({ fields: join(folder, 'me'), field }))
}

const LINES = 'first_name=José\naddress="Main St #4"\nbank_account_number=0012\n'
const VALUES = { first_name: 'José', address: 'Main St #4', bank_account_number: '0012' }

test.each([
  ['lines', LINES],
  ['UTF-16 with CRLF', Buffer.from(`\ufeff${LINES.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['colons, comments and blanks', `# Me\n\n${LINES.replaceAll('=', ' : ')}mobile_number=\n`],
  ['JSON', JSON.stringify({ ...VALUES, mobile_number: null })],
])('a file of fields is read as %s', (_, content) => {
  expect(read(content)).toEqual(VALUES)
})

test.each([
  ['address=Secret St #4', /Line 1 .* quotes/],
  ['a=Secret\na=Other', /Line 2 .* second value/],
  ['birth_date=01/02/1990', /Line 1 .* YYYY-MM-DD/],
  ['Secret', /Line 1 .* name=value/],
  ['{"a": 12}', /must be a string/],
  ['{"a": "Secret",}', /not valid JSON/],
  ['photo=@Secret.png', /file for photo: there is no such file/],
  [Buffer.from('a=Secret é', 'latin1'), /Save it as UTF-8/],
])('%s is refused without its value', (content, message) => {
  expect(() => read(content)).toThrow(message)
  expect(() => read(content)).not.toThrow(/Secret/)
})

test('a flag wins over the file, and @ uploads a file beside it', async () => {
  const { photo, ...texts } = read('a=1\nb=@@me\nphoto=@id.PNG', ['a=x=y'])
  expect([texts, photo.type, await photo.text()]).toEqual([
    { a: 'x=y', b: '@me' },
    'image/png',
    'picture',
  ])
})

test('an anchor’s message does not repeat an answer', () => {
  const answers = new Answers(new Map(Object.entries({ a: 'Ana', b: '+52 (55) 1' })))
  expect(answers.hiddenIn('Banana: ANA is not +52 (55) 1.')).toBe('Banana: … is not ….')
})
