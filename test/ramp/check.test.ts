import { expect, test } from 'vitest'
import { HOME_DOMAIN } from '../support/anchor.ts'
import { openRampWorld } from '../support/ramp.ts'

/** Checks our own anchor through a front that changes its stellar.toml or its other replies. */
async function check({ toml = (text) => text, reply = (_, response) => response } = {}) {
  const world = await openRampWorld()
  const anchor = world.serve()
  const methods = new Set()
  world.hosts.set(HOME_DOMAIN, async (request) => {
    methods.add(request.method)
    const [{ pathname }, response] = [new URL(request.url), await anchor.fetch(request)]
    if (!pathname.endsWith('.toml')) return reply(pathname, response)
    return reply(pathname, new Response(toml(await response.text(), world), response))
  })
  const found = await world.ramp({ signer: undefined }).anchor(HOME_DOMAIN).check()
  expect([...methods]).toEqual(['GET'])
  return found
}

test('a sound anchor has offers and no problems', async () => {
  const { offers, problems } = await check()
  expect(problems).toEqual([])
  expect(offers.map(({ kind, protocol }) => `${kind} ${protocol}`)).toEqual([
    ...['top-up 6', 'top-up 24', 'cash-out 6', 'cash-out 24', 'send 31'],
  ])
  expect(offers[0]).toMatchObject({ feePercent: '1', fiats: ['USD'] })
})

const set = (field, value) => ({
  toml: (text, world) =>
    text.replace(new RegExp(`^${field} = .*`, 'm'), () =>
      value ? `${field} = "${value.call ? value(world) : value}"` : '',
    ),
})
const at = (path, answer) => ({
  reply: (asked, real) => (asked.endsWith(path) ? answer(real) : real),
})
const down = () => new Response('', { status: 503 })
const noCors = (real) => new Response(real.body, { status: real.status })
const withTable = (table) => ({ toml: (text) => `${text}\n[[CURRENCIES]]\n${table}\n` })

test.each([
  [['no-toml'], /HTTP 503/, at('.toml', down)],
  [['no-signing-key'], /SIGNING_KEY/, set('SIGNING_KEY')],
  [['no-sign-in'], /WEB_AUTH_ENDPOINT/, set('WEB_AUTH_ENDPOINT')],
  [['wrong-network'], /"Other {2}\[2J"/, set('NETWORK_PASSPHRASE', 'Other \\u001b[2J')],
  [['bad-challenge'], /The challenge/, set('SIGNING_KEY', ({ payer }) => payer.address)],
  [['plain-http'], /KYC_SERVER/, set('KYC_SERVER', `http://${HOME_DOMAIN}/sep12`)],
  [['no-cors'], /stellar.toml/, at('.toml', noCors)],
  [['no-cors'], /SEP-24/, at('/sep24/info', noCors)],
  [['server-failed'], /SEP-6 GET \/info.*503/, at('/sep6/info', down)],
  [['server-failed'], /SEP-10.*503/, at('/auth', down)],
  [['no-issuer'], /EURC/, withTable('code = "EURC"')],
  [['broken-toml'], /\[\[CURRENCIES\]\]/, withTable('code = EURC')],
])('finds %s: %s', async (codes, message, front) => {
  const { problems } = await check(front)
  expect(problems.map(({ code }) => code)).toEqual(codes)
  expect(problems[0].message).toMatch(message)
})
