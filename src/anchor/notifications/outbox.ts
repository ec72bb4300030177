// Callbacks to wallets and events for the business's webhook. Each is stored with the change that it
// tells of, and is then sent until it is taken, so a receiver may get one twice.

import type { NewNotification, NotificationRecord } from '../../store/anchor/notifications.ts'
import type { Context } from '../context.ts'
import { AnchorError } from '../errors.ts'
import { Poller } from '../poller.ts'

const MAX_AT_ONCE = 50
/** Longer than a delivery may take. */
const LEASE_MS = 30_000
const LONGEST_WAIT_MS = 10 * 60_000
const GIVE_UP_MS = 24 * 60 * 60_000

export type NotificationKind = 'callback' | 'webhook'

/** Notifications of one kind about one `subject`, such as a transaction's id, arrive in order. */
export type Notification = { kind: NotificationKind; subject: string; url: string; body: string }

/** Posts a notification within 20 seconds, and gives the HTTP status of the answer. */
export type Deliver = (notification: Pick<Notification, 'url' | 'body'>) => Promise<number>

export class Outbox {
  /** One for each kind, so that wallets which do not answer cannot delay the business's events. */
  readonly pollers: Poller<NotificationRecord>[] = []
  readonly #context: Context

  constructor(context: Context) {
    this.#context = context
  }

  /** Says how to post one kind. Call it before the background work starts. */
  deliverWith(kind: NotificationKind, deliver: Deliver): void {
    const { store, clock } = this.#context
    const poller = new Poller<NotificationRecord>(this.#context, {
      max: MAX_AT_ONCE,
      async lease(limit) {
        const now = clock.now()
        if (!(await store.hasDueNotifications(now))) return []
        return store.leaseNotifications({ kind, now, until: now + LEASE_MS, limit })
      },
      idOf: ({ queue, position }) => `${queue} ${position}`,
      run: (notification) => this.#send(notification, deliver),
    })
    this.pollers.push(poller)
  }

  wake(): void {
    for (const poller of this.pollers) poller.wake()
  }

  /** Encrypts a notification for the store method that commits it. Call `wake` afterwards. */
  seal({ kind, subject, url, body }: Notification): NewNotification {
    const { cipher, clock } = this.#context
    const queue = `${kind} ${subject}`
    return { queue, kind, sealed: cipher.seal(queue, { url, body }), createdAt: clock.now() }
  }

  async #send(notification: NotificationRecord, deliver: Deliver): Promise<void> {
    const { store, clock, events, cipher } = this.#context
    const { queue, position, createdAt, tries, sealed } = notification
    const post = async () => deliver(cipher.open(queue, sealed))
    const { status = 0, cause } = await post().then(
      (status) => ({ status, cause: undefined }),
      (cause) => ({ status: undefined, cause }),
    )
    const now = clock.now()
    const wasTaken = status >= 200 && status < 300
    if (!wasTaken && now - createdAt < GIVE_UP_MS) {
      const dueAt = now + Math.min(1000 * 2 ** (tries - 1), LONGEST_WAIT_MS)
      return store.retryNotification({ queue, position, dueAt })
    }
    await store.endNotification({ queue, position, now })
    if (wasTaken) return
    const message = `The ${queue} was not taken in ${tries} tries, and has been dropped.`
    events.emit('error', { error: new AnchorError('notification-failed', message, { cause }) })
  }
}
