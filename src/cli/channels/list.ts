import { exists, lockedFor } from '../../stellar/accounts/channel-accounts.ts'
import { counted, print, printJson, printTable } from '../output.ts'
import { withStore } from '../store.ts'
import { type ChannelFlags, channelsOf, setUp, totalXlm, xlm } from './setup.ts'

export async function list(flags: ChannelFlags & { count?: number }) {
  const setup = setUp(flags)
  const { channels, held } = await withStore(setup.settings.get('store'), async (store) => ({
    channels: await channelsOf(setup, flags.count),
    held: store && new Set(await store.heldChannels(setup.ledger.clock.now())),
  }))
  const rows = channels.map((channel) => ({
    index: channel.index,
    address: channel.key.address,
    exists: exists(channel),
    lockedXlm: xlm(lockedFor(channel)),
    balanceXlm: xlm(channel.account?.balance ?? 0n),
    inUse: held?.has(channel.key.address) ?? null,
  }))
  const sponsor = setup.sponsor.address
  const lockedXlm = totalXlm(channels, lockedFor)
  if (flags.json) return printJson({ sponsor, lockedXlm, channels: rows })
  if (rows.length === 0) {
    return print(
      `The sponsor ${sponsor} has no channels. Make some with \`tollgate channels create\`.`,
    )
  }

  printTable(
    ['#', 'address', 'exists', 'locked XLM', 'own XLM', ...(held ? ['in use'] : [])],
    rows.map((row) => [
      `${row.index}`,
      row.address,
      yesOrNo(row.exists),
      row.lockedXlm,
      row.balanceXlm,
      ...(row.inUse === null ? [] : [yesOrNo(row.inUse)]),
    ]),
  )
  const found = channels.filter(exists).length
  print(`\n${found} of ${counted(rows.length, 'channel')} on the ledger, locking ${lockedXlm} XLM.`)
}

const yesOrNo = (fact: boolean) => (fact ? 'yes' : 'no')
