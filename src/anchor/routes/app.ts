// The routes that wallets and other anchors call, with one file for each SEP.

import { Hono } from 'hono'
import { pagesApp } from '../pages/app.ts'
import { PAGES_PATH } from '../pages/links.ts'
import type { Services } from '../services.ts'
import { protocolsOf } from './offers.ts'
import { sep1App } from './sep1.ts'
import { sep6App } from './sep6.ts'
import { sep12App } from './sep12.ts'
import { sep24App } from './sep24.ts'
import { sep31App } from './sep31.ts'
import { sep38App } from './sep38.ts'

export function appFor(services: Services): Hono {
  const app = new Hono()
  app.route('/auth', services.signIn)
  const { transfers, remittances, quotes } = protocolsOf(services.settings)
  app.route('/', sep1App(services.settings))
  app.route('/sep12', sep12App(services))
  if (transfers) app.route(PAGES_PATH, pagesApp(services))
  if (transfers) app.route('/sep6', sep6App(services)).route('/sep24', sep24App(services))
  if (remittances) app.route('/sep31', sep31App(services))
  if (quotes) app.route('/sep38', sep38App(services))
  return app
}
