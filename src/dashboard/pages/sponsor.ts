import { html } from 'hono/html'
import type { SponsorStatus } from '../../payments/sponsor/sponsor.ts'
import { fromBaseUnits, grouped, inXlm, XLM_DECIMALS } from '../../stellar/amount.ts'
import { within } from '../../traffic/clock.ts'
import { padded, withPlacesFor } from '../format.ts'
import { addressLink, empty, facts, figures, heading, meter, notice } from '../parts.ts'
import type { Page, View } from '../view.ts'

/** How long the page waits for the RPC node. The gate's own retries would take much longer. */
const NODE_WAIT_MS = 2500

const fromStroops = (stroops: number) => fromBaseUnits(BigInt(stroops), XLM_DECIMALS)

export async function sponsorPage(view: View): Promise<Page> {
  const title = heading('Sponsor', 'The account that pays the network’s fees for your payers')
  return { title: 'Sponsor', section: 'Sponsor', body: html`${title}${await sponsorCards(view)}` }
}

async function sponsorCards(view: View) {
  const { gate, store, clock, settings } = view
  if (!settings.sponsor) {
    const hint =
      'Payers pay their own fees. To see a sponsor here, give the gate one, or set SPONSOR_SECRET for the command.'
    return html`<div class="card">${empty('No sponsor', hint)}</div>`
  }
  const { key, maxFee, lowBalance, budgetPerHour } = settings.sponsor
  // The fees are read apart from the rest, so that they show while the node is down.
  const [status, offered] = await Promise.all([
    within(clock, NODE_WAIT_MS, gate.sponsor()),
    store.offeredInLastHour({ sponsor: key.address, now: clock.now() }),
  ])
  const known = status?.balance ? { ...status, balance: status.balance } : undefined
  const { places } = withPlacesFor(view, [known?.balance ?? '0', fromStroops(offered)])
  const xlm = (amount: string) => html`${padded(amount, places)} <small>XLM</small>`

  return html`${!known && notice('bad', 'The RPC node did not answer, so the balance and the channels are unknown.')}
${known?.isLow && notice('warn', `The balance is under ${inXlm(lowBalance)}. Send XLM to the sponsor before it runs out.`)}
<section class="card"><h2>Account</h2>
${figures({ 'Can spend': known ? xlm(known.balance) : 'Unknown' })}
${facts({
  Address: addressLink(view, settings.network.id, key.address),
  'Low below': inXlm(lowBalance),
})}</section>
<div class="columns even">
<section class="card"><h2>Fees</h2>
${figures({ 'Offered in the last hour': xlm(fromStroops(offered)) })}
${meter(BigInt(offered), BigInt(budgetPerHour))}
<p class="quiet">Of a budget of ${inXlm(budgetPerHour)} an hour, and at most ${inXlm(maxFee)} a payment. The network charges subtract than is offered.</p>
</section>
<section class="card"><h2>Channels</h2>${known ? channels(known) : figures({ 'In use': 'Unknown' })}</section>
</div>`
}

function channels({ channels: { configured, usable, inUse } }: SponsorStatus) {
  const about =
    configured === 0
      ? 'There are none, so the sponsor’s own account sends one payment a ledger.'
      : `${grouped(configured)} configured. Each sends one payment a ledger.`
  const advice = html`Add ${configured === 0 ? 'some' : 'the missing ones'} with <code>tollgate channels create</code>.`
  return html`${figures({ 'In use': html`${grouped(inUse)} <small>of ${grouped(usable)} usable</small>` })}
${meter(BigInt(inUse), BigInt(usable))}
<p class="quiet">${about} ${(configured === 0 || usable < configured) && advice}</p>`
}
