import { expect, onTestFinished, test } from 'vitest'
import { bundle } from '../../scripts/bundle.ts'
import { openAnchorWorld, units } from '../support/anchor.ts'
import { listen } from '../support/world.ts'
import { useBrowser } from './browser.ts'
import { injectWallet } from './wallet.ts'

const openPage = useBrowser()
const { code } = await bundle('dist/ramp.js', { format: 'iife', globalName: 'tollgate' })

/** A wallet's app. While `app.frozen` is set, the ramp's timers wait in `app.parked` for ever. */
async function startApp({ rpcUrl, anchor }) {
  const app = { events: [], parked: new Set(), frozen: false, options: {} }
  const clock = {
    now: Date.now,
    after(ms, run) {
      const timer = { ms, id: app.frozen ? undefined : setTimeout(run, ms) }
      if (app.frozen) app.parked.add(timer)
      return () => {
        clearTimeout(timer.id)
        app.parked.delete(timer)
      }
    },
  }
  const { createRamp, browserJournal } = globalThis.tollgate
  const journal = await browserJournal()
  const signer = globalThis.stellarWallet
  const ramp = createRamp({ signer, network: 'testnet', rpcUrl, journal, clock })
  const onProgress = (event) => app.events.push(event)
  for (const button of document.querySelectorAll('button')) {
    button.onclick = () => {
      app.result = ramp[button.id]({ anchor, amount: '5', onProgress }).catch(({ code }) => code)
    }
  }
  globalThis.app = Object.assign(app, { ramp, journal })
}

const html = (body) =>
  new Response(`<!doctype html>${body}`, { headers: { 'Content-Type': 'text/html' } })

async function begin() {
  const world = await openAnchorWorld({ real: true })
  const served = await listen((request) =>
    request.url.endsWith('/blank') ? html('') : anchor.fetch(request),
  )
  const anchorOrigin = served.replace('127.0.0.1', 'localhost')
  const domain = new URL(anchorOrigin).host
  const anchor = world.anchor({ homeDomain: domain })
  const home = await listen(() =>
    html('<button id=topUp>In</button><button id=cashOut>Out</button>'),
  )

  // A profile's tabs share their storage and their locks.
  const context = await (await openPage()).context().browser().newContext()
  onTestFinished(() => context.close())
  const wallet = await injectWallet(context, world.payer)
  async function load(tab) {
    await tab.goto(home)
    await tab.addScriptTag({ content: code })
    await tab.evaluate(startApp, { rpcUrl: world.sandbox.rpcUrl, anchor: domain })
  }
  const page = await context.newPage()
  await load(page)

  async function click(id) {
    const [popup] = await Promise.all([context.waitForEvent('page'), page.click(`#${id}`)])
    await popup.getByLabel('Amount').waitFor()
    return popup
  }
  const event = async (type) =>
    (await page.waitForFunction(`app.events.find(({ type }) => type === '${type}')`)).jsonValue()
  async function payAtBank() {
    const { anchorId } = (await event('instructions')).transfer
    world.bank.incoming.set(anchorId, { amount: '5', externalId: 'wire-1' })
  }
  return {
    ...{ ...world, context, page, wallet, home, anchorOrigin, load, click, event, payAtBank },
    result: () => page.evaluate('app.result'),
    balance: () => world.sandbox.balance(world.payer.address),
  }
}

const proceed = (view) => view.getByRole('button', { name: 'Continue' }).click()

test("a click runs a top-up, and another a cash-out, on the anchor's pages", async () => {
  const { click, event, payAtBank, result, balance, bank, wallet } = await begin()
  await proceed(await click('topUp'))
  await payAtBank()
  expect(await result()).toMatchObject({ state: 'completed', protocol: 24 })
  expect([balance(), (await event('page')).inPopup]).toEqual([units('14.95'), true])

  await proceed(await click('cashOut'))
  expect(await result()).toMatchObject({ state: 'completed', protocol: 24 })
  expect([balance(), [...bank.paid.values()]]).toMatchObject([units('9.95'), [{ amount: '4.95' }]])
  // One signature signed in, and one paid.
  expect(wallet.signed).toEqual(['signTransaction', 'signTransaction'])
})

test("only a message from the popup, at the anchor's origin, makes the ramp look again", async () => {
  const { page, click, anchorOrigin } = await begin()
  const popup = await click('topUp')
  await page.evaluate(() => {
    app.frozen = true
    app.heard = 0
    // This listener is added after the ramp's, so the ramp has had each message that it counts.
    frames[0].addEventListener('message', () => app.heard++)
  })
  await page.waitForFunction('app.pause = [...app.parked].find(({ ms }) => ms < 20000)')
  let posted = 0
  async function wakes(view, target) {
    await view.evaluate(`${target}.postMessage({ transaction: { status: 'completed' } }, '*')`)
    await page.waitForFunction(`app.heard === ${++posted}`)
    return page.evaluate('!app.parked.has(app.pause)')
  }
  async function visit(url) {
    await popup.evaluate((url) => void setTimeout(() => location.assign(url)), url)
    await popup.waitForURL(url)
  }

  await page.evaluate(async (src) => {
    const frame = Object.assign(document.createElement('iframe'), { src, name: 'other' })
    document.documentElement.append(frame)
    await new Promise((resolve) => frame.addEventListener('load', resolve))
  }, `${anchorOrigin}/blank`)
  expect(await wakes(page.frame('other'), 'parent.frames[0]')).toBe(false)
  await visit(`${await listen(() => html(''))}/`)
  expect(await wakes(popup, 'opener')).toBe(false)
  await visit(`${anchorOrigin}/blank`)
  expect(await wakes(popup, 'opener')).toBe(true)
  expect(await page.evaluate('app.ramp.transfers()')).toMatchObject([{ status: 'incomplete' }])
})

test("the anchor's page cannot move, close or read the app's tab", async () => {
  const { page, click, result, balance, home, anchorOrigin } = await begin()
  const popup = await click('cashOut')
  const refusals = await popup.evaluate((elsewhere) => {
    opener.top.close()
    const tries = [
      () => opener.location.replace(elsewhere),
      () => opener.top.location.replace(elsewhere),
      () => opener.localStorage.clear(),
    ]
    return tries.map((attempt) => {
      try {
        return attempt()
      } catch ({ name }) {
        return name
      }
    })
  }, `${anchorOrigin}/blank`)
  expect(refusals).toEqual(['SecurityError', 'SecurityError', 'SecurityError'])
  await proceed(popup)
  expect(await result()).toMatchObject({ state: 'completed' })
  expect([page.url(), balance()]).toEqual([`${home}/`, units('5')])
})

test('with the popup blocked, the app gets the link, and the transfer ends', async () => {
  const { page, context, event, result, balance } = await begin()
  // Playwright turns Chromium's blocker off. This is what a page sees of one.
  await page.evaluate('window.open = () => null')
  await page.click('#cashOut')
  const { url, inPopup } = await event('page')
  const tab = await context.newPage()
  await tab.goto(url)
  await proceed(tab)
  expect(await result()).toMatchObject({ state: 'completed', protocol: 24 })
  expect([inPopup, balance()]).toEqual([false, units('5')])
})

test.each(['before', 'after'])(
  'a reload %s the node gets the payment does not pay again',
  async (when) => {
    const { page, click, load, result, balance, bank, sandbox } = await begin()
    const held = new Promise((resolve) => {
      page.route(`${sandbox.rpcUrl}/**`, async (route) => {
        if (!route.request().postData()?.includes('sendTransaction')) return route.continue()
        if (when === 'after') await route.fetch()
        resolve(undefined)
      })
    })
    await proceed(await click('cashOut'))
    await held
    const [{ id }] = await page.evaluate('app.ramp.transfers()')
    await load(page)
    await page.unrouteAll({ behavior: 'ignoreErrors' })

    await page.click('#cashOut')
    expect(await result()).toMatchObject({ id, state: 'completed' })
    expect([balance(), bank.paid.size, sandbox.transactions().length]).toEqual([units('5'), 1, 1])
  },
)

test('a second tab gets the journal only once the first has closed it', async () => {
  const { page, context, load, click } = await begin()
  await click('cashOut')
  const second = await context.newPage()
  await expect(load(second)).rejects.toThrow('already open')
  await page.close()
  await load(second)
  expect(await second.evaluate('app.ramp.transfers()')).toMatchObject([{ state: 'open' }])
})

test('a payment that full storage cannot record is not sent', async () => {
  const { page, click, result, balance } = await begin()
  const popup = await click('cashOut')
  await page.evaluate(() => {
    const { setItem } = Storage.prototype
    Storage.prototype.setItem = function (key, text) {
      if (text.includes('envelope')) throw new DOMException('Full', 'QuotaExceededError')
      setItem.call(this, key, text)
    }
  })
  await proceed(popup)
  expect([await result(), balance()]).toEqual(['journal-unavailable', units('10')])
})
