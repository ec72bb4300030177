import { prepaidOfferIn } from '../../client/prepaid/offer.ts'
import { chargesIn, termsIn } from '../../client/signing/terms.ts'
import { TollgateError } from '../../errors.ts'
import { ZERO_ACCOUNT } from '../../stellar/address.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import { currencyName, resolveCurrency } from '../../stellar/tokens/currency.ts'
import { Token } from '../../stellar/tokens/token.ts'
import { discard } from '../../traffic/body.ts'
import { openLedger } from '../connection.ts'
import { plain, print, printJson } from '../output.ts'
import { Settings } from '../settings.ts'
import { explainFetchFailure, type RequestFlags, requestFor } from './request.ts'

/** Shows what a request would cost. */
export async function quote(
  url: string | undefined,
  flags: RequestFlags & { json?: boolean; x402?: boolean },
) {
  const ledger = openLedger(new Settings(flags), ZERO_ACCOUNT)
  const response = await fetch(await requestFor(url, flags)).catch(explainFetchFailure)
  discard(response)
  // A gate offers the same prices in both protocols, and they are shown once.
  const challenges = chargesIn(response)
  const charges = challenges.length > 0 ? challenges : chargesIn(response, flags)
  if (charges.length === 0) {
    const message = `The server answered ${response.status}, and asked for no Stellar payment.`
    throw new TollgateError('no-price', message)
  }

  const offer = prepaidOfferIn(response, new URL(response.url).origin, ledger.network)
  const prices = []
  for (const charge of charges) {
    const terms = termsIn(charge, ledger.network)
    const { token: currency, to: recipient, description = null, sponsored } = terms
    const decimals = await new Token(resolveCurrency(currency, ledger.network), ledger).decimals()
    const amount = fromBaseUnits(terms.amount, decimals)
    const prepaid =
      offer?.token === currency && offer.to === recipient
        ? {
            minDeposit: fromBaseUnits(offer.minDeposit, decimals),
            maxBalance: fromBaseUnits(offer.maxBalance, decimals),
          }
        : undefined
    prices.push({ amount, currency, recipient, description, sponsored, prepaid })
  }
  if (flags.json) return printJson(prices)
  for (const { amount, currency, recipient, description, sponsored, prepaid } of prices) {
    const fee = sponsored ? 'the server pays the fee' : 'plus the network fee'
    print(`${amount} ${currencyName(currency, ledger.network)} to ${recipient}, ${fee}`)
    if (description) print(`  ${plain(description)}`)
    if (prepaid)
      print(`  Or prepaid, with a --deposit of ${prepaid.minDeposit} to ${prepaid.maxBalance}`)
  }
}
