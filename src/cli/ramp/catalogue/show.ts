// The `tollgate anchors show` command.

import { type AnchorOffer, createRamp } from '../../../ramp/index.ts'
import { codeOf } from '../../../sep/common/assets.ts'
import { EXIT } from '../../failure.ts'
import { bold, counted, plain, print, printJson, printTable } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { domainIn, withoutNode } from '../open.ts'

export async function show(given: string, flags: SettingFlags & { json?: boolean }) {
  const domain = domainIn(given)
  // A server that does not answer is a finding, so it is not waited for again.
  const ramp = createRamp({ ...withoutNode(new Settings(flags)), retry: { attempts: 1 } })
  const { name, offers, problems } = await ramp.anchor(domain).check()
  if (problems.length > 0) process.exitCode = EXIT.failed
  if (flags.json) return printJson({ domain, name, offers, problems })

  print(bold(plain(name ? `${name} (${domain})` : domain)))
  for (const asset of new Set(offers.map((offer) => offer.asset))) {
    print(`\n${plain(asset.replace(/^stellar:/, '').replace(/^native$/, 'XLM'))}`)
    const rows = offers.filter((offer) => offer.asset === asset).map(rowOf)
    printTable(['Direction', 'Protocol', 'Least', 'Most', 'Fee', 'Money', 'Methods'], rows, '  ')
  }
  print(`\n${problems.length > 0 ? `${counted(problems.length, 'problem')}:` : 'No problems.'}`)
  for (const { message } of problems) print(`  ${plain(message)}`)
}

function rowOf(offer: AnchorOffer): string[] {
  const { asset, kind, protocol, min, max, feeFixed, feePercent, quotes, fiats, methods } = offer
  const parts = [
    Number(feeFixed) > 0 && `${feeFixed} ${codeOf(asset)}`,
    Number(feePercent) > 0 && `${feePercent}%`,
  ]
  const unstated = quotes ? 'by quote' : '-'
  const fee = (feeFixed ?? feePercent) ? parts.filter(Boolean).join(' + ') || '0' : unstated
  const lists = [fiats, methods].map((each) => each.join(', ') || '-')
  return [kind, `SEP-${protocol}`, min ?? '-', max ?? '-', fee, ...lists]
}
