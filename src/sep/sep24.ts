// The answers of SEP-24: deposits and withdrawals on the anchor's pages.

import * as z from 'zod/mini'
import { flag, maybe, termsShape, text } from './common/values.ts'
import { endpoint, features } from './sep6.ts'

const offers = maybe(z.record(z.string(), z.object({ ...termsShape, enabled: maybe(flag) })))

export const sep24Info = z.object({ deposit: offers, withdraw: offers, fee: endpoint, features })
export type Sep24Info = z.output<typeof sep24Info>

export const interactiveAnswer = z.object({ type: maybe(text), url: text, id: text })
export type InteractiveAnswer = z.output<typeof interactiveAnswer>
