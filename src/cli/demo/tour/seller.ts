// The seller's steps in the tour: from the gate's revenue to pesos, with a proof of the payment.

import type { Gate } from '../../../index.ts'
import type { ProofCheck, Ramp, Route, Transfer } from '../../../ramp/index.ts'
import { print, printTable, short } from '../../output.ts'
import { printStep } from '../steps.ts'
import { answering, DEADLINE_MS, WAIT_MS } from './customer.ts'
import { ensure, money, usdc, withCents } from './show.ts'

const SMALL_AMOUNT = '20'

/** Gives the route by which the most arrives, for all that the seller may cash out. */
export async function compareRoutes(ramp: Ramp, gate: Gate): Promise<Route> {
  const { spendable, liabilities, amount } = await gate.cashable()
  printStep(
    'cashable',
    `${usdc(amount)}: the seller holds ${withCents(spendable)}, and owes the buyer ${withCents(liabilities)}`,
  )

  const [best, other] = await twoCheapest(ramp, amount)
  const rows = [best, other].map(({ name, fee, rate, receive }) => [
    `${name}`,
    money(fee),
    `${rate.value}`,
    money(receive),
    receive.source,
  ])
  print()
  printTable(['anchor', 'fee', 'MXN per USDC', 'arrives', 'price is'], rows, '   ')
  print()
  if (Number(best.feePercent) > Number(other.feePercent)) {
    print(`   ${other.name} has the lower fee, but its worse rate costs more than it saves.`)
  }
  const [forSmall] = await twoCheapest(ramp, SMALL_AMOUNT)
  print(`   The cheapest route is the one by which the most arrives: ${best.name}.`)
  print(`   The amount matters too. For ${money(forSmall.send)} it is ${forSmall.name}.`)
  return best.route
}

async function twoCheapest(ramp: Ramp, amount: string) {
  const { routes, meta } = await ramp.routes({
    from: 'USDC',
    to: 'MX',
    amount,
    sort: 'cheapest',
    deadlineMs: DEADLINE_MS,
  })
  const [first, second] = routes.flatMap((route) =>
    route.offRamp ? { ...route.offRamp, route } : [],
  )
  const reasons = meta.leftOut.map(({ anchor, reason }) => ` ${anchor}: ${reason}`).join('')
  ensure(first && second, `There are not two routes to Mexico.${reasons}`)
  return [first, second] as const
}

export async function cashOut(ramp: Ramp, route: Route): Promise<Transfer> {
  const transfer = await ramp.transfer({
    route,
    kyc: answering('seller'),
    waitMs: WAIT_MS,
    onProgress({ type, transfer: { amountIn, hash } }) {
      if (type !== 'paid') return
      printStep('sent', `${money(amountIn)} to ${route.offRamp?.name}, in ${short(hash ?? '')}`)
    },
  })
  printStep('bank', `${money(transfer.amountOut)} arrive in the seller's bank account`)
  return transfer
}

/** `stranger` is a ramp with no key and no journal, which has only the proof and the ledger. */
export async function prove(ramp: Ramp, transfer: Transfer, stranger: Ramp): Promise<void> {
  const proof = await ramp.proof(transfer.id)
  const { sent, received, signer } = proof
  printStep('proof', `${money(sent)} became ${money(received)}, signed by ${short(signer)}`)

  const { verdict, checks } = await stranger.verifyProof(proof)
  const withStatus = (...statuses: ProofCheck['status'][]) =>
    checks.filter(({ status }) => statuses.includes(status))
  const doubts = withStatus('failed', 'unconfirmed').map(({ message }) => message)
  ensure(verdict === 'valid', `The proof is ${verdict}. ${doubts.join(' ')}`)
  const confirmed = withStatus('confirmed').map(({ part }) => part)
  printStep('checked', `${verdict}: a stranger confirms its ${confirmed.join(', ')}`)
  if (withStatus('anchor-word').length > 0) {
    printStep('on trust', "the pesos are the anchor's word, since no ledger sees a bank")
  }

  const forged = { ...proof, received: { ...received, amount: '1' } }
  const forgery = await stranger.verifyProof(forged)
  ensure(forgery.verdict === 'invalid', `A changed proof is ${forgery.verdict}.`)
  printStep('forged', `a copy with its amount changed is ${forgery.verdict}`)
}
