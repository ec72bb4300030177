import { UnavailableError } from '../../errors.ts'
import { spendableXlm } from '../../stellar/accounts/accounts.ts'
import {
  CHANNEL_RESERVE,
  CHANNELS_PER_TRANSACTION,
  creation,
  exists,
  readChannels,
} from '../../stellar/accounts/channel-accounts.ts'
import { channelKeys } from '../../stellar/accounts/channel-keys.ts'
import { sponsorMissing } from '../../stellar/accounts/reconfigure.ts'
import { inXlm } from '../../stellar/amount.ts'
import { UsageError } from '../failure.ts'
import { counted, print, printJson } from '../output.ts'
import { withProgress } from '../progress.ts'
import { addressOf, apply, type ChannelFlags, type Setup, setUp, totalXlm } from './setup.ts'

/** The fee to create one channel, in stroops: three operations at our usual bid. */
const FEE_PER_CHANNEL = 600n

export async function create(flags: ChannelFlags & { count?: number; wait: number }) {
  if (flags.count === undefined && flags.keys === undefined) {
    throw new UsageError('Say which channels to create, with --count <n> or --keys <file>.')
  }
  const setup = setUp(flags)
  const { ledger, sponsor, listed } = setup
  const wanted = await readChannels(ledger, listed ?? channelKeys(sponsor, flags.count ?? 0))
  const missing = wanted.filter((channel) => !exists(channel))
  await assertAffordable(setup, missing.length)

  await withProgress('Creating channels', missing.length, async (progress) => {
    for (let i = 0; i < missing.length; i += CHANNELS_PER_TRANSACTION) {
      const channels = missing.slice(i, i + CHANNELS_PER_TRANSACTION)
      await apply(setup, { channels, change: creation, waitMs: flags.wait * 1000 }, progress)
    }
  })

  const existed = wanted.length - missing.length
  const lockedXlm = totalXlm(missing, () => CHANNEL_RESERVE)
  if (flags.json) {
    return printJson({
      sponsor: sponsor.address,
      created: missing.map(addressOf),
      existed,
      lockedXlm,
    })
  }
  const already = existed > 0 ? ` ${existed} existed already.` : ''
  print(`Created ${counted(missing.length, 'channel')}, locking ${lockedXlm} XLM.${already}`)
}

/**
 * Throws unless the sponsor can afford all the channels, so that it does not lock the last of its
 * XLM in half a pool.
 */
async function assertAffordable({ ledger, sponsor }: Setup, count: number) {
  const { account } = await ledger.entries.account(sponsor.address)
  if (!account) throw sponsorMissing(sponsor)
  const [needed, spendable] = [
    BigInt(count) * (CHANNEL_RESERVE + FEE_PER_CHANNEL),
    spendableXlm(account),
  ]
  if (spendable >= needed) return
  throw new UnavailableError(
    'sponsor-unavailable',
    `Creating ${counted(count, 'channel')} takes ${inXlm(needed)}, and the sponsor ${sponsor.address} can spend ${inXlm(spendable)}.`,
  )
}
