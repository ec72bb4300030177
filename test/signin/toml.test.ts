import { expect, test } from 'vitest'
import { parseToml } from '../../src/sep/sep1.ts'

const read = (text) => parseToml(new TextEncoder().encode(text), 'api.test')

test('reads a file with a byte-order mark and CRLF', () => {
  expect(read('\ufeffVERSION = "2"\r\n\r\n[[CURRENCIES]]\r\ncode = "USDC"\r\n')).toEqual({
    VERSION: '2',
    CURRENCIES: [{ code: 'USDC' }],
  })
})

test.each(['\n', '\r\n'])('leaves out only the tables that are broken, with %j', (end) => {
  const lines = [
    'VERSION = "2"',
    '[DOCUMENTATION]',
    'ORG_NAME = Acme Inc',
    '[[CURRENCIES]] # ours',
    'code = "USDC"',
    '[[CURRENCIES]]',
    'code = "EURC',
  ]
  expect(read(lines.join(end))).toEqual({ VERSION: '2', CURRENCIES: [{ code: 'USDC' }] })
})

test('keeps a supply that is too large for a number', () => {
  expect(read('max_number = 9223372036854775807').max_number).toBe(2n ** 63n - 1n)
})

test('refuses a page that is not TOML, without quoting it', () => {
  expect(() => read('<html>')).toThrow(/^The stellar.toml of api.test is not valid TOML.$/)
})
