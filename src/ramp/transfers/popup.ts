/** A window for an anchor's page. */
export type Popup = {
  /** `onMessage` is called for each message that the page posts. What a message says is not used. */
  show(url: string, onMessage: () => void): void
  /** Stops listening, and closes the window if no page was shown in it. */
  release(): void
}

export const canOpenPopup = () => typeof globalThis.window?.open === 'function'

/**
 * Opens an empty window. A browser allows that only straight after a click, and the page's address
 * comes later than that. Gives `undefined` if the browser blocks it.
 */
export function openPopup(): Popup | undefined {
  // With `noopener`, the page could not post to us.
  const opened = window.open('about:blank', '_blank', 'popup,width=480,height=760')
  if (!opened) return undefined
  const listening = new AbortController()
  let isShown = false
  return {
    show(url, onMessage) {
      const { origin } = new URL(url)
      const listener = (event: MessageEvent) => {
        if (event.source === opened && event.origin === origin) onMessage()
      }
      window.addEventListener('message', listener, { signal: listening.signal })
      opened.location.href = url
      isShown = true
    },
    release() {
      listening.abort()
      if (!isShown) opened.close()
    },
  }
}
