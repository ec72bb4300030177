import { Emitter } from '../emitter.ts'
import { connect, type Ledger } from '../stellar/ledger.ts'
import { outgoingFilter } from '../stellar/tokens/movements.ts'
import { type AnchorMethods, anchorMethods } from '../store/anchor/methods.ts'
import type { StoreMethods } from '../store/store.ts'
import { Backoff } from '../traffic/backoff.ts'
import { type Clock, inWholeMs } from '../traffic/clock.ts'
import { postWithFetch, postWithNode } from '../traffic/post.ts'
import { createRemote, type Remote } from '../traffic/remote.ts'
import type { AnchoredAsset } from './assets.ts'
import { Cipher } from './cipher.ts'
import { invalidRequest } from './errors.ts'
import type { AnchorEvents } from './events.ts'
import type { Settings } from './options.ts'

/** What every part of an anchor shares. */
export type Context = {
  settings: Settings
  clock: Clock
  ledger: Ledger
  store: StoreMethods & AnchorMethods
  events: Emitter<AnchorEvents>
  cipher: Cipher
  /** Fetches an address that a user gave. */
  remote: Remote
}

export function contextFor(settings: Settings): Context {
  const { store, retry, assets } = settings
  const clock = inWholeMs(settings.clock)
  const events = new Emitter<AnchorEvents>()
  const ledger = connect({
    ...settings,
    post: (!settings.fetch && postWithNode) || postWithFetch(settings.fetch),
    backoff: new Backoff({ retry, clock }),
    // The watcher then sees most payouts land, without a call for each.
    filter: outgoingFilter(assets[0]?.account ?? settings.key.address),
    onCall: (call) => events.emit('rpc', call),
    onError: (error) => events.emit('error', { error }),
    background: true,
  })
  return {
    settings,
    clock,
    ledger,
    store: { ...store.methods, ...anchorMethods(store.driver) },
    events,
    cipher: new Cipher(settings.secrets),
    remote: createRemote({
      fetch: settings.fetch,
      clock,
      allowPrivate: settings.allowPrivateAddresses,
    }),
  }
}

/** Finds an asset by its SEP-38 name. A stored transaction may name one that has been removed. */
export function assetOf({ settings }: Context, id: string): AnchoredAsset {
  const asset = settings.assets.find((each) => each.id === id)
  if (!asset) throw invalidRequest(`The anchor does not deal in ${id}.`)
  return asset
}
