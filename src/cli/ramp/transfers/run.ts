// Runs transfers for `topup`, `cashout` and `transfers`: asks, shows progress, and says how each
// one ended.

import { TollgateError } from '../../../errors.ts'
import {
  type ResumeOptions,
  type Route,
  type Transfer,
  TransferError,
} from '../../../ramp/index.ts'
import { EXIT, report } from '../../failure.ts'
import { note, plain, print } from '../../output.ts'
import { inFlagsTerms, type Wallet } from '../open.ts'
import { assertStillGood, isOfAll } from './all.ts'
import { Answers, agrees, assertCanAsk, hasTerminal, interrupted } from './asking.ts'
import { nameOf, progressOf, resultOf, termsOf } from './describe.ts'
import { type FieldFlags, fieldsIn } from './fields.ts'
import { howToGoOn, howToProve, type NextFlags } from './next.ts'

export type RunFlags = FieldFlags &
  NextFlags & {
    wait?: number
    json?: boolean
    protocol?: '6' | '24'
    minReceived?: string
  }

/** What `--json` prints: the transfer, if there is one, and why it did not complete. */
export type Ending = Partial<Transfer> & { error?: { code: string; message: string } }

export class Runner {
  readonly #flags: RunFlags
  readonly #answers: Answers
  readonly #interrupt = new AbortController()

  constructor(flags: RunFlags) {
    this.#flags = flags
    this.#answers = new Answers(fieldsIn(flags))
    for (const name of ['SIGINT', 'SIGTERM']) {
      process.once(name, () => this.#interrupt.abort(interrupted()))
    }
  }

  /** Aborts at Ctrl-C. */
  get signal(): AbortSignal {
    return this.#interrupt.signal
  }

  /** The KYC answers that the flags give. */
  get given() {
    return this.#answers.given
  }

  /** `route` gives a money-to-money transfer another second leg. */
  resume(wallet: Wallet, transfer: Transfer, route?: Route): Promise<Ending> {
    const { id, kind, anchor, legs } = transfer
    if (transfer.state === 'open') {
      note(legs ? `Resuming transfer ${id}.` : `Resuming the ${kind} ${id} at ${anchor}.`)
    }
    return this.run(wallet, (handlers) => wallet.ramp.resume(id, { ...handlers, route }), transfer)
  }

  /** Sets the exit code if the transfer does not complete. */
  async run(
    wallet: Wallet,
    work: (handlers: ResumeOptions) => Promise<Transfer>,
    resumed?: Transfer,
  ): Promise<Ending> {
    const { yes, wait, json, protocol, minReceived } = this.#flags
    assertCanAsk(yes)
    const { signal } = this
    // Only answers that are known beforehand fill in a page, and tell a repeat from a new payee.
    const isAllGiven = !resumed && (protocol === '24' || !hasTerminal())
    let id = resumed?.id
    let shownTerms = ''
    try {
      const transfer = await work({
        signal,
        waitMs: wait && wait * 1000,
        kyc: isAllGiven ? this.#answers.given : (asked) => this.#answers.to(asked, signal),
        // The page's address is printed with the rest of the progress.
        openPage: () => {},
        approve: async (transfer) => {
          if (termsOf(transfer) !== shownTerms) note(termsOf(transfer))
          shownTerms = termsOf(transfer)
          const which = transfer.partOf ? nameOf(transfer) : `this ${transfer.kind}`
          const question = `Go on with ${which} through ${transfer.anchor}?`
          if (!yes && !(await agrees(question, signal))) return false
          if (isOfAll(transfer)) await assertStillGood(wallet, transfer, minReceived)
          return true
        },
        onProgress: (event) => {
          id = event.transfer.partOf ?? event.transfer.id
          if (event.type === 'priced') shownTerms = termsOf(event.transfer)
          for (const line of progressOf({ ...event, transfer: this.#shown(event.transfer) })) {
            note(plain(line))
          }
        },
      })
      if (!json) print(plain(resultOf(transfer)))
      note(howToProve(transfer, this.#flags))
      return this.#shown(transfer)
    } catch (error) {
      if (!(error instanceof TollgateError)) throw error
      const last = error instanceof TransferError ? error.transfer : undefined
      // After prompts, the ramp cannot tell whether a paid transfer is this one, so the user says.
      if (last && error.code === 'under-way' && !resumed && hasTerminal()) {
        // It may be in other money than this command names.
        note(plain(`${last.anchor}: ${termsOf(last)}`))
        const question = `Transfer ${last.id} of the same amount is unfinished. Resume it?`
        if (await agrees(question, signal)) return this.resume(wallet, last)
      }
      const kept = wallet.ramp
        .transfers()
        .find((each) => each.id === (last?.partOf ?? last?.id ?? id))
      return this.#failed(error, kept)
    }
  }

  #failed(error: TollgateError, transfer: Transfer | undefined): Ending {
    if (error.code === 'interrupted') this.#interrupt.abort(error)
    inFlagsTerms(error)
    error.message = this.#answers.hiddenIn(error.message)
    const code = report(error)
    if (error.code === 'kyc-needed') note('Give each with --field name=value, or in --fields.')
    const isOpen = transfer?.state === 'open'
    if (isOpen) note(howToGoOn(transfer, error, this.#flags))
    process.exitCode = Math.max(Number(process.exitCode ?? 0), isOpen ? EXIT.unfinished : code)
    const { message } = error
    return { ...(transfer && this.#shown(transfer)), error: { code: error.code, message } }
  }

  #shown(transfer: Transfer): Transfer {
    const { message, legs } = transfer
    return {
      ...transfer,
      message: message && this.#answers.hiddenIn(message),
      ...(legs && { legs: legs.map((leg) => this.#shown(leg)) }),
    }
  }
}
