// The `tollgate balances` commands, which list, show, close and resolve prepaid balances.

import { toEntry } from '../../audit/entry.ts'
import type { Gate } from '../../gate/gate.ts'
import { PaymentError } from '../../payments/errors.ts'
import { toBalance, toSpend } from '../../prepaid/balance.ts'
import { fromBaseUnits } from '../../stellar/amount.ts'
import type { BalanceQuery } from '../../store/balances/listing.ts'
import type { BalanceRecord } from '../../store/balances/record.ts'
import type { StoreMethods } from '../../store/store.ts'
import { connectionIn } from '../connection.ts'
import { EXIT, UsageError } from '../failure.ts'
import { noteErrors, resumePayouts, withGate } from '../gate.ts'
import { counted, note, plain, print, printJson, printTable, short } from '../output.ts'
import { type SettingFlags, Settings } from '../settings.ts'
import { withStore } from '../store.ts'
import { priceOf, printEntries, printFields, when } from './payments.ts'
import { type FindingFlags, findingIn } from './settle.ts'

type Flags = SettingFlags & { json?: boolean }

const MAX_ENTRIES = 100

const storeIn = (flags: Flags) => new Settings(flags).require('store')

async function existing(store: StoreMethods, id: string): Promise<BalanceRecord> {
  const balance = await store.getBalance(id)
  if (!balance) throw new PaymentError('balance-not-found', `There is no balance ${id}.`)
  return balance
}

export async function list(flags: Flags & BalanceQuery): Promise<void> {
  const [records, sums] = await withStore(storeIn(flags), (store) =>
    Promise.all([store.listBalances(flags), store.liabilities()]),
  )
  const balances = records.map(toBalance)
  const liabilities = sums.map(({ unspent, decimals, ...rest }) => ({
    ...rest,
    amount: fromBaseUnits(unspent, decimals),
  }))
  if (flags.json) return printJson({ balances, liabilities })
  if (balances.length === 0) note('No balances.')
  else {
    printTable(
      ['ID', 'LAST USED (UTC)', 'STATE', 'DEPOSITED', 'SPENT', 'AVAILABLE', 'PAYER'],
      balances.map(({ id, activeAt, state, flagged, currency, payer, ...amounts }) => [
        id,
        when(activeAt),
        flagged ? `${state}, flagged` : state,
        priceOf({ amount: amounts.deposited, currency }),
        amounts.spent,
        amounts.available,
        short(payer),
      ]),
    )
  }
  for (const liability of liabilities) {
    const place = `${counted(liability.balances, 'balance')} on ${liability.network}`
    print(plain(`Held for buyers: ${priceOf(liability)} in ${place}.`))
  }
  if (balances.length === flags.limit) note(`For older ones, add: --before ${balances.at(-1)?.id}`)
}

export async function show(id: string, flags: Flags & { after?: number; limit: number }) {
  const { limit } = flags
  const { balance, entries, spends } = await withStore(storeIn(flags), async (store) => {
    const found = await existing(store, id)
    const after = flags.after ?? Math.max(0, found.spends - limit)
    const stored = await store.listSpends({ balance: id, after, limit })
    return {
      balance: toBalance(found),
      entries: (await store.listEntries({ payment: id, limit: MAX_ENTRIES })).map(toEntry),
      spends: stored.map((spend) => toSpend(spend, found.decimals)),
    }
  })
  if (flags.json) return printJson({ balance, entries, spends })

  const { createdAt, activeAt, deposited: amount, currency } = balance
  const times = { createdAt: `${when(createdAt)} UTC`, activeAt: `${when(activeAt)} UTC` }
  printFields({ ...balance, deposited: priceOf({ amount, currency }), ...times })
  printEntries(entries)
  if (entries.length === MAX_ENTRIES) {
    note(`For later entries: tollgate audit show --balance ${id} --after ${entries.at(-1)?.id}`)
  }
  if (spends.length === 0) return
  print()
  printTable(
    ['SPEND', 'TIME (UTC)', 'COST', 'AT MOST', 'ROUTE'],
    spends.map(({ position, time, served, amount, most, route }) => [
      `${position}`,
      when(time),
      served ? amount : 'released',
      most,
      route,
    ]),
  )
  if (spends.length < balance.spends) note('For other spends, add: --after <spend>')
}

export async function close(id: string, flags: Flags): Promise<void> {
  new Settings(flags).require('refundSecret')
  const balance = await withGateOf(id, flags, async (gate) => {
    noteErrors(gate)
    await resumePayouts(gate)
    gate.on(
      'balance',
      ({ step }) => step === 'return-started' && note('Sent; waiting for the ledger.'),
    )
    return gate.balances.close(id)
  })

  const { state, returned: amount, currency, returnTransaction, reason } = balance
  if (flags.json) printJson(balance)
  if (state !== 'closed') {
    const next = balance.flagged
      ? 'Settle it with `tollgate balances resolve`.'
      : 'A running gate, or this command again, finishes it.'
    note([`Balance ${id} is still ${state}.`, reason, next].filter(Boolean).join(' '))
    process.exitCode = EXIT.failed
  } else if (!flags.json) {
    const outcome = returnTransaction
      ? `${priceOf({ amount, currency })} is returned: transaction ${returnTransaction}`
      : 'Nothing was left to return.'
    print(`Balance ${id} is closed. ${outcome}`)
  }
}

export async function resolve(id: string, flags: Flags & FindingFlags): Promise<void> {
  const finding = findingIn(flags)
  const balance = await withGateOf(id, flags, (gate) => gate.balances.resolve(id, finding))
  if (flags.json) printJson(balance)
  else print(`Balance ${id} is ${balance.state}.`)
}

/** A gate looks after only the balances of its own recipient and currency, so it is given this one's. */
async function withGateOf<Result>(id: string, flags: Flags, work: (gate: Gate) => Promise<Result>) {
  const settings = new Settings(flags)
  const payee = await withStore(settings.require('store'), (store) => existing(store, id))
  if (payee.network !== connectionIn(settings).network.id) {
    throw new UsageError(`Balance ${id} is on ${payee.network}. Set --network to that.`)
  }
  return withGate(settings, { payee }, work)
}
