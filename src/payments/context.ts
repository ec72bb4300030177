import type { Emitter } from '../emitter.ts'
import type { Ledger } from '../stellar/ledger.ts'
import type { Token, Tokens } from '../stellar/tokens/token.ts'
import type { StoreMethods } from '../store/store.ts'
import type { Clock } from '../traffic/clock.ts'
import type { Books } from './books.ts'
import type { EngineEvents } from './events.ts'
import type { Settings } from './options.ts'
import type { Payee } from './payee.ts'

/** What every part of the engine works with. */
export type Context = {
  settings: Settings
  clock: Clock
  ledger: Ledger
  /** The gate's own recipient and currency, which a price may override. */
  payee: Payee
  /** The gate's default token. During verification, it is the token that the credential pays in. */
  token: Token
  tokens: Tokens
  store: StoreMethods
  books: Books
  events: Emitter<EngineEvents>
  /** True once the engine has closed, which ends its work in the background. */
  isClosed(): boolean
}
