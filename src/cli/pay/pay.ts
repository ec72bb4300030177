// The `tollgate pay` command, which requests a URL as curl does and pays its price. `quote.ts`
// shows the price without paying, for `--dry-run`.

import { Keypair } from '@stellar/stellar-sdk/base'
import type { LimitSettings, Limits } from '../../client/budget/limits.ts'
import { openClient } from '../../client/client.ts'
import { CannotPayError, LimitError, NotServedError } from '../../client/errors.ts'
import {
  type ClientOptions,
  type Mode,
  type ProgressEvent,
  readClientOptions,
} from '../../client/options.ts'
import { OpenPurchase, purchaseOf } from '../../client/purchase/purchase.ts'
import { ConfigError, messageOf, TollgateError } from '../../errors.ts'
import { DEPOSIT_DESCRIPTION, isReleased } from '../../protocol/prepaid.ts'
import { assertDecimal } from '../../stellar/amount.ts'
import type { Network } from '../../stellar/network.ts'
import { currencyName, resolveCurrency } from '../../stellar/tokens/currency.ts'
import type { Journal } from '../../store/journal/journal.ts'
import { abortable } from '../../traffic/clock.ts'
import { connectionIn } from '../connection.ts'
import { EXIT, UsageError } from '../failure.ts'
import { keyIn } from '../keys.ts'
import { note, print, write } from '../output.ts'
import { Settings } from '../settings.ts'
import { closeBalances, noteBalances } from './balances.ts'
import { PurchaseFile } from './purchase-file.ts'
import { explainFetchFailure, type RequestFlags, redirectFor, requestFor } from './request.ts'

type Flags = RequestFlags & {
  include?: boolean
  max: string
  perDay?: string
  currency: string
  mode?: Mode
  x402?: boolean
  allowHttp?: boolean
  resume?: string
  deposit?: string
  close?: boolean
  json?: boolean
}

export async function pay(url: string | undefined, flags: Flags): Promise<void> {
  if (url && flags.resume) throw new UsageError('Give a URL or --resume, not both.')
  if (url && flags.close) throw new UsageError('Give a URL or --close, not both.')
  if (flags.deposit !== undefined) assertDecimal(flags.deposit, '--deposit')
  const settings = new Settings(flags)
  const journal = await journalIn(settings, flags)
  const work = flags.close
    ? closeWith(journal, settings, flags)
    : payWith(journal, settings, url, flags)
  await work.finally(() => journal?.close())
}

async function closeWith(journal: Journal | undefined, settings: Settings, flags: Flags) {
  const { client } = clientFor(flags, settings, { journal })
  await closeBalances(client, connectionIn(settings).network, flags.json)
}

async function journalIn(settings: Settings, flags: Flags): Promise<Journal | undefined> {
  // Without a journal, each run would forget what was spent, and the key to each balance.
  const isNeeded = (flags.perDay ?? flags.deposit ?? flags.close) !== undefined
  const path = isNeeded ? settings.require('journal') : settings.get('journal')
  return path && (await import('../../store/sqlite.ts')).sqliteJournal(path.value)
}

async function payWith(
  journal: Journal | undefined,
  settings: Settings,
  url: string | undefined,
  flags: Flags,
) {
  const file = new PurchaseFile(flags.resume)
  const { network } = connectionIn(settings)
  const { client, idle } = clientFor(flags, settings, {
    journal,
    // A top-up runs beside its spend, so one file could not hold both. The journal does.
    onPurchase: flags.deposit ? undefined : (purchase) => file.save(purchase),
  })
  const request = flags.resume ? undefined : await requestFor(url, flags)
  const interrupt = new AbortController()
  const { signal } = interrupt
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.once(name, () => interrupt.abort(new TollgateError('interrupted', 'Interrupted.')))
  }

  try {
    const response = await (request
      ? client.fetch(request, { signal })
      : client.resume(file.read(), { signal, redirect: redirectFor(flags) }))
    await show(response, flags.include)
    process.exitCode = await outcomeOf(response)
    // The file is kept, because the error may have come from a proxy, and the file is then the only
    // way to collect what was paid for.
    if (process.exitCode === EXIT.paidNotServed && response.status !== 410 && file.path) {
      note(`To present the same payment again: ${resumeLine(flags, file.path)}`)
    } else file.remove()
  } catch (error) {
    const isUnfinished =
      error instanceof NotServedError || (signal.aborted && (file.path || flags.deposit))
    if (journal && request && isUnfinished) {
      file.remove()
      note(`error: ${messageOf(error)}`)
      note(
        'The money may have moved. Run the same command again to collect it without paying twice.',
      )
      process.exitCode = EXIT.paidNotServed
      return
    }
    if (error instanceof CannotPayError) file.remove()
    else if (file.path && !(error instanceof UsageError || error instanceof ConfigError)) {
      note(`error: ${messageOf(error)}`)
      note(`The money may have moved. Collect it with: ${resumeLine(flags, file.path)}`)
      process.exitCode = EXIT.paidNotServed
      return
    }
    explainFetchFailure(inFlagsTerms(error, network))
  } finally {
    if (flags.deposit) {
      // The journal must stay open for a top-up. If that is interrupted, the next run resumes it.
      await abortable(idle(), signal).catch(() => {})
      noteBalances(client, network)
    }
  }
}

/**
 * The command that resumes a purchase, with the flags that it needs. An RPC URL with a path or a
 * query is not shown, because it may hold an API key.
 */
function resumeLine(flags: Flags, path = ''): string {
  const { location, allowHttp, network, networkPassphrase, rpcUrl, dotenv } = flags
  const isBare =
    rpcUrl && URL.canParse(rpcUrl) && new URL(rpcUrl).href === `${new URL(rpcUrl).origin}/`
  const words = [
    location && '-L',
    allowHttp && '--allow-http',
    network && `--network ${network}`,
    networkPassphrase && '--network-passphrase <the same passphrase>',
    rpcUrl && `--rpc-url ${isBare ? rpcUrl : '<the same URL>'}`,
    flags.journal && `--journal ${flags.journal}`,
    dotenv && `--dotenv ${dotenv}`,
  ]
  return ['tollgate pay', ...words.filter(Boolean), '--resume', path].join(' ')
}

function clientFor(
  flags: Flags,
  settings: Settings,
  keeping: Pick<ClientOptions, 'journal' | 'onPurchase'>,
) {
  const { network, rpcUrl } = connectionIn(settings)
  const limits = limitsFor(flags, network)
  const checked = readClientOptions({
    // Resuming signs nothing, so any key will do.
    signer: flags.resume ? Keypair.random() : payerIn(settings),
    network: { passphrase: network.passphrase },
    rpcUrl,
    limits,
    mode: flags.mode,
    x402: flags.x402,
    prepaid: flags.deposit ? { deposit: flags.deposit } : undefined,
    allowHttp: flags.allowHttp,
    onProgress: (event) => showProgress(event, network),
    ...keeping,
  })
  const refusesUsdc = limits.currencies !== undefined
  const only: LimitSettings = { ...checked.limits, refusesUsdc }
  return openClient({ ...checked, limits: only })
}

function payerIn(settings: Settings): string {
  const secret = settings.require('payerSecret')
  keyIn(secret)
  return secret.value
}

function limitsFor({ max, perDay, currency }: Flags, network: Network): Limits {
  assertDecimal(max, '--max')
  if (perDay !== undefined) assertDecimal(perDay, '--per-day')
  const { id } = resolveCurrency(currency, network, '--currency')
  return currencyName(id, network) === 'USDC'
    ? { perRequest: max, perDay }
    : { currencies: { [id]: { perRequest: max, perDay } } }
}

function inFlagsTerms(error: unknown, network: Network): unknown {
  if (error instanceof ConfigError && error.message.includes('`prepaid.deposit`'))
    return new UsageError(error.message.replace('`prepaid.deposit`', '--deposit'))
  if (!(error instanceof LimitError) || error.limit === 'fee') return error
  const [amount, name] = [error.price.amount, currencyName(error.price.currency, network)]
  const messages: Record<string, string> = {
    perRequest: `The price is ${amount} ${name}, which is over --max.`,
    perDay: `The price of ${amount} ${name} would take the last 24 hours over --per-day.`,
  }
  const message =
    messages[error.limit] ?? `The price is in ${name}. To pay that, pass --currency ${name}.`
  return new TollgateError(error.code, `${message} Nothing was paid.`)
}

function showProgress(event: ProgressEvent, network: Network) {
  if (event.type === 'challenge') {
    const what = event.description === DEPOSIT_DESCRIPTION ? 'Deposit' : 'Price'
    note(`${what}: ${event.amount} ${currencyName(event.currency, network)} to ${event.recipient}`)
  }
  if (event.type === 'paying') note('Paying; the ledger takes about 5 seconds.')
  if (event.type === 'paid') note(`Paid: transaction ${event.hash}`)
}

async function show(response: Response, withHeaders: boolean | undefined) {
  if (withHeaders) {
    print(`HTTP ${response.status} ${response.statusText}`.trimEnd())
    for (const [name, value] of response.headers) print(`${name}: ${value}`)
    print()
  }
  for await (const chunk of response.body ?? []) if (!(await write(chunk))) break
}

async function outcomeOf(response: Response): Promise<number> {
  const purchase = purchaseOf(response)
  const location =
    response.status >= 300 && response.status < 400 && response.headers.get('Location')
  if (purchase && location)
    note(`What was paid for is at ${location}. Pass -L to follow redirects.`)
  if (response.status < 400) return EXIT.done
  note(`error: The server answered ${response.status}.`)
  if (purchase instanceof OpenPurchase && purchase.data.spend) {
    return isReleased(response) ? EXIT.failed : EXIT.paidNotServed
  }
  const status = await purchase?.check().catch(() => undefined)
  if (!purchase || status?.state === 'unpaid') return EXIT.failed
  const where = purchase.transaction ? `: transaction ${purchase.transaction}` : '.'
  if (status?.state === 'paid') note(`It was paid, and has not served the request${where}`)
  else note(`The payment has not been seen on the ledger, and can still land${where}`)
  return EXIT.paidNotServed
}
