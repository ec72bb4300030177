import { type Browser, chromium } from 'playwright-core'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { onPath } from './tools.ts'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']

const OFFLINE = [
  // Every host but this machine fails before it is looked up.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
  '--no-proxy-server',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-quic',
  '--disable-sync',
]

/** Headless Chromium, from `CHROMIUM_PATH` or the PATH, which can reach loopback only. */
export function launchBrowser() {
  const executablePath = process.env.CHROMIUM_PATH || NAMES.flatMap(onPath)[0]
  if (!executablePath) throw new Error('Put Chromium on the PATH, or set CHROMIUM_PATH.')
  return chromium.launch({ executablePath, args: [...OFFLINE, '--disable-gpu'] })
}

/** One browser for a file's tests. Gives a function that opens a blank page in a new profile. */
export function useBrowser() {
  let browser: Browser
  beforeAll(async () => {
    browser = await launchBrowser()
  }, 60_000)
  afterAll(() => browser?.close(), 60_000)

  return async function openPage(options = {}) {
    const page = await browser.newPage(options)
    onTestFinished(() => page.close())
    return page
  }
}
