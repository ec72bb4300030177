// A transfer in words. The anchor's texts in it have no control characters.

import type { Transfer, TransferProgress } from '../../../ramp/index.ts'
import { type Amount, codeOf } from '../../../sep/common/assets.ts'
import { printable } from '../../../sep/common/text.ts'

export const amountOf = (each: Amount | null) =>
  each ? `${each.amount} ${printable(codeOf(each.asset))}` : 'not stated'

export const termsOf = ({ amountIn, fee, amountOut }: Transfer) =>
  `You pay: ${amountOf(amountIn)}. Fee: ${amountOf(fee)}. Arrives: ${amountOf(amountOut)}.`

export const instructionsOf = ({ instructions }: Transfer) =>
  Object.entries(instructions ?? {}).map(
    ([name, { value, description }]) =>
      `  ${name}: ${value}${description ? ` (${description})` : ''}`,
  )

export function resultOf({ id, kind, amountIn, amountOut, hash, legs, held }: Transfer): string {
  const paid = `${amountOf(amountIn)} paid, ${amountOf(amountOut)} received`
  if (!legs) return `The ${kind} ${id} is complete: ${paid}. Transaction ${hash ?? 'unknown'}`
  const hashes = legs.filter(({ state }) => state === 'completed').map((leg) => leg.hash)
  const rest = held ? ` ${amountOf(held)} were not sent on, and stay in your account.` : ''
  return `Transfer ${id} is complete: ${paid}.${rest} Transactions ${hashes.join(' and ')}`
}

/** Such as `the top-up of transfer 1b9d…` for a leg, whose own id the user has no use for. */
export const nameOf = ({ id, kind, partOf }: Transfer) =>
  partOf ? `the ${kind} of transfer ${partOf}` : `transfer ${id}`

/** The lines to print for a step. */
export function progressOf(event: TransferProgress): string[] {
  const { transfer } = event
  const { anchor, status, message, moreInfoUrl, amountIn, hash, asset } = transfer
  switch (event.type) {
    case 'priced':
      return [termsOf(transfer)]
    case 'opened':
      return [`Opened ${nameOf(transfer)} at ${anchor}.`]
    case 'page':
      return ["Open the anchor's page to go on:", `  ${event.url}`]
    case 'kyc-review':
      return [`${anchor} is reviewing your details.`]
    case 'trustline':
      return [`Adding a trustline for ${codeOf(asset)}.`]
    case 'instructions': {
      const money = amountIn ? amountOf(amountIn) : 'the money'
      const lines = instructionsOf(transfer)
      return [
        `Send ${money}, unless you have already, as ${anchor} says${lines.length > 0 ? ':' : ' on its page.'}`,
        ...lines,
        ...(moreInfoUrl ? [`More: ${moreInfoUrl}`] : []),
      ]
    }
    case 'paying':
      return [`Paying ${amountOf(amountIn)}; the ledger takes about 5 seconds.`]
    case 'paid':
      return [`Paid: transaction ${hash}`]
    case 'claiming':
      return [`Claiming the ${codeOf(asset)}.`]
    case 'status':
      return [`Status: ${status}${message ? ` ("${message}")` : ''}`]
    case 'completed':
      return transfer.partOf && transfer.kind === 'top-up'
        ? [`The top-up is complete: ${amountOf(transfer.amountOut)} are in your account.`]
        : []
    default:
      return []
  }
}
