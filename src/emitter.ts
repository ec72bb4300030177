/** The sending side of an emitter, which may also have other events. */
export type Emitting<Events> = {
  emit<Name extends keyof Events>(name: Name, event: Events[Name]): void
}

/** Typed events. A listener that throws or rejects affects neither the emitter nor the others. */
export class Emitter<Events> {
  readonly #listeners: { [Name in keyof Events]?: Set<(event: Events[Name]) => unknown> } = {}
  #parent: Emitting<Events> | undefined

  forwardTo(parent: Emitting<Events>): void {
    this.#parent = parent
  }

  on<Name extends keyof Events>(name: Name, listener: (event: Events[Name]) => unknown) {
    const listeners = this.#listeners[name] ?? new Set()
    this.#listeners[name] = listeners.add(listener)
    return () => void listeners.delete(listener)
  }

  emit<Name extends keyof Events>(name: Name, event: Events[Name]): void {
    for (const listener of this.#listeners[name] ?? []) notify(listener, event)
    this.#parent?.emit(name, event)
  }
}

export function notify<Event>(listener: ((event: Event) => unknown) | undefined, event: Event) {
  try {
    const result = listener?.(event)
    if (result instanceof Promise) result.catch(() => {})
  } catch {
    // A listener's fault must not change what happens to a payment.
  }
}
