// What can stop a purchase, in a buyer's words: what happened, and what to do next.

import { CannotPayError, LimitError } from '../../client/errors.ts'
import { messageOf, UnavailableError } from '../../errors.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import type { PageData, PagePrice } from '../page-data.ts'

type Extras = {
  link?: { text: string; href: string }
  /** True if asking the seller for this purchase again cannot help. */
  isFinal?: boolean
}

/** `message` is a heading, and `advice` the next step. */
export class Obstacle extends Error {
  readonly advice: string
  readonly link: Extras['link']
  readonly isFinal: boolean

  constructor(heading: string, advice: string, { link, isFinal = false }: Extras = {}) {
    super(heading)
    this.advice = advice
    this.link = link
    this.isFinal = isFinal
  }
}

/** SEP-43's error code for a request that the user rejected. */
const REJECTED = -4
const NOTHING_PAID = 'Nothing was paid.'
const TRY_AGAIN = 'Try again: you will not pay a second time.'

export const insecure = () =>
  new Obstacle(
    'Paying here is not secure',
    'Open this address with https:// in an up-to-date browser.',
  )

export const noStorage = () =>
  new Obstacle(
    'This browser cannot remember your purchase',
    'Allow this site to store data, so that a reload cannot lose what you pay for. Then try again.',
  )

export const wrongNetwork = (wallet: string, { networkName }: PageData) =>
  new Obstacle(
    `${wallet} is on another network`,
    `Switch it to ${networkName === 'Stellar' ? 'Stellar’s main network' : networkName}, then try again.`,
  )

export const noAccount = (address: string, { networkName }: PageData) =>
  new Obstacle(
    `Your account is not on ${networkName} yet`,
    `Send at least 2 XLM to ${address} to open it, or choose another account. Then try again.`,
  )

export const noTrustline = ({ unit }: PagePrice, issuer: string | undefined) =>
  new Obstacle(
    `Your account cannot hold ${unit} yet`,
    `In your wallet, add the asset ${unit} (a trustline) from the issuer ${issuer}. Then add funds and try again.`,
  )

export const notAuthorised = ({ unit }: PagePrice) =>
  new Obstacle(
    `Your account may not use ${unit}`,
    'Ask the asset’s issuer to authorise it, or choose another account.',
  )

export function tooLittle(address: string, spendable: bigint, price: PagePrice): Obstacle {
  const shown = (amount: bigint) => `${fromBaseUnits(amount, price.decimals)} ${price.unit}`
  return new Obstacle(
    'Your balance is too low',
    `You can spend ${shown(spendable)}. Add at least ${shown(BigInt(price.amount) - spendable)} to ${address}, then try again.`,
  )
}

export const priceChanged = () =>
  new Obstacle('The price has changed', `${NOTHING_PAID} Reload this page to see the new price.`)

/** Explains any error. `mayHavePaid` is true once a credential may have been sent. */
export function explain(error: unknown, { mayHavePaid = false } = {}): Obstacle {
  if (error instanceof Obstacle) return error
  if (mayHavePaid) {
    return new Obstacle('Your purchase has not arrived', `Your payment was sent. ${TRY_AGAIN}`)
  }
  const reason = messageOf(error)
  if (error instanceof CannotPayError && error.code === 'signer-failed') {
    return isRejection(error)
      ? new Obstacle(
          'You declined in your wallet',
          `${NOTHING_PAID} To buy, press Pay and approve the request.`,
        )
      : new Obstacle(
          'Your wallet did not sign',
          `${messageOf(error.cause)} ${NOTHING_PAID} Unlock your wallet and try again, or use another.`,
        )
  }
  if (error instanceof CannotPayError && reason.startsWith('The XLM balance')) {
    return new Obstacle('You need more XLM for the network fee', `${reason} Add XLM and try again.`)
  }
  if (error instanceof LimitError && error.limit === 'fee') {
    return new Obstacle('Network fees are unusually high', `${NOTHING_PAID} Try again later.`)
  }
  if (error instanceof UnavailableError || error instanceof TypeError) {
    return new Obstacle(
      'The network cannot be reached',
      `${NOTHING_PAID} Check your connection, and try again.`,
    )
  }
  return new Obstacle('The payment could not be made', `${reason} ${NOTHING_PAID} Try again.`)
}

/** A wallet may return its refusal or throw it, so the code is looked for in every cause. */
function isRejection(error: unknown): boolean {
  const { code, cause } = Object(error)
  return code === REJECTED || (cause !== undefined && isRejection(cause))
}

/** Explains a response that is not what was bought. */
export async function obstacleIn(response: Response, isUnpaid: boolean): Promise<Obstacle> {
  const { status } = response
  const { code, detail } = Object(await response.json().catch(() => undefined))
  const reason = typeof detail === 'string' ? detail.slice(0, 300) : `It answered ${status}.`
  if (isUnpaid) {
    const heading = 'The seller did not take the payment'
    return new Obstacle(heading, `${reason} ${NOTHING_PAID} Try again.`)
  }
  if (status === 402 || code === 'response-not-kept') {
    const advice = 'It was delivered once, and no copy is left. To get it again, buy it again.'
    return new Obstacle('This purchase has been used', advice, { isFinal: true })
  }
  if (['owed', 'refunding', 'refunded', 'price-changed'].includes(code)) {
    const advice = `${reason} If no refund reaches your wallet, contact the seller.`
    return new Obstacle('The seller could not deliver', advice, { isFinal: true })
  }
  return new Obstacle(
    'Your purchase has not arrived',
    `The seller answered ${status}. ${TRY_AGAIN}`,
  )
}
