// The `tollgate anchors discover` command.

import type { Discovery, DiscoveryProgress } from '../../../ramp/index.ts'
import { EXIT } from '../../failure.ts'
import { counted, note, plain, print, printJson, shellWord } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { withRamp } from '../open.ts'
import { printAnchors } from './table.ts'

type Flags = SettingFlags & {
  pages?: number
  code?: string
  cursor?: string
  allowPrivate?: boolean
  json?: boolean
}

const IS_PRIVATE = /^Its address is private/

export function discover(flags: Flags) {
  const settings = new Settings(flags)
  const { value: horizonUrl } = settings.require('horizonUrl')
  const { pages, code, cursor, allowPrivate: allowPrivateAddresses } = flags
  return withRamp(settings, async ({ catalogue }) => {
    note("Reading Horizon's assets, and their issuers' domains.")
    const found = await catalogue.discover({
      ...{ horizonUrl, pages, code, cursor, allowPrivateAddresses },
      onProgress: progressPrinter(),
    })
    if (flags.json) printJson(found)
    else printFound(found)
    if (found.stopped) {
      note(`error: ${found.stopped} What was found is kept.`)
      process.exitCode = EXIT.failed
    }
    if (!allowPrivateAddresses && found.skipped.some(({ reason }) => IS_PRIVATE.test(reason))) {
      note("To read private addresses, such as the sandbox's, pass --allow-private.")
    }
    if (found.cursor === null) return note(allSeen(found, flags))
    const how = found.cursor ? ` with --cursor ${shellWord(found.cursor)}` : ''
    note(`There may be more. To go on, run the same command again${how}`)
  })
}

function allSeen({ assets }: Discovery, { code, cursor }: Flags): string {
  if (!code) return 'Every asset has been seen.'
  if (assets === 0 && !cursor) return `No asset has the code ${code}. Codes are case-sensitive.`
  return `Every asset with the code ${code} has been seen.`
}

/** Prints a line for each page, and for each wait. */
function progressPrinter() {
  let shownPages = 0
  return ({ pages, assets, domains, anchors, waitMs }: DiscoveryProgress) => {
    if (waitMs) note(`Waiting ${Math.ceil(waitMs / 1000)} s for Horizon's rate limit.`)
    if (pages === shownPages) return
    shownPages = pages
    const counts = [
      counted(assets, 'asset'),
      counted(domains, 'domain'),
      counted(anchors, 'anchor'),
    ]
    note(`Page ${pages}: ${counts.join(', ')} so far.`)
  }
}

function printFound({ anchors, skipped, assets }: Discovery): void {
  print(`Found ${counted(anchors.length, 'anchor')} among ${counted(assets, 'asset')}.`)
  if (anchors.length > 0) printAnchors(anchors)
  if (skipped.length > 0) print('\nSkipped:')
  for (const { domain, reason } of skipped) print(plain(`  ${domain}: ${reason}`))
}
