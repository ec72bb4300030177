import { expect, test } from 'vitest'
import { dashboard } from '../../src/dashboard/index.ts'
import { mount, openDesk, TOKEN } from './desk.ts'

test('the routes page is linked in the navigation, and beside what can be cashed out', async () => {
  const { gate, buy, page } = await openDesk()
  await buy()
  const linksIn = (shown) => [...shown.matchAll(/href="([^"]*)"[^>]*>(Routes|Compare)/g)]
  expect(linksIn(await page(''))).toEqual([])

  const filledIn = {
    '/routes': '/routes?from=USDC&amp;amount=0.01',
    'https://ways.test/?to=MX#top': 'https://ways.test/?to=MX&amp;from=USDC&amp;amount=0.01#top',
  }
  for (const [routesUrl, beside] of Object.entries(filledIn)) {
    const operator = mount(gate, { routesUrl })
    expect(await operator.page('')).not.toContain(routesUrl)
    await operator.signIn()
    const shown = await operator.page('')
    expect(linksIn(shown).map(([, href]) => href)).toEqual([routesUrl, beside])
    expect(shown).not.toContain('routes --serve')
  }
})

test('`routesUrl` is an http(s) URL or a path', async () => {
  const { gate } = await openDesk()
  // biome-ignore format: a list
  const refused = [
    'javascript:alert(1)', 'data:text/html,x', '//other.test', '/\\other.test', '/\t/other.test',
    'routes', '', 'https://', 'https://user:secret@ways.test/', 5,
  ]
  for (const routesUrl of refused) {
    expect(() => dashboard(gate, { token: TOKEN, routesUrl })).toThrow('`routesUrl` must be')
  }
})
