/** A window for an anchor's page. */
export type Popup = {
  /**
   * Gives false if the user has closed the window. `onMessage` is called for each message that the
   * page posts. What a message says is not used.
   */
  show(url: string, onMessage: () => void): boolean
  /** Stops listening, and closes the window if no page was shown in it. */
  release(): void
}

export const canOpenPopup = () => typeof globalThis.window?.open === 'function'

/**
 * Opens an empty window. A browser allows that only straight after a click, and the page's address
 * comes later than that. Gives `undefined` if the browser blocks it.
 */
export function openPopup(): Popup | undefined {
  const name = `tollgate-${Math.random()}`
  // With `noopener`, the page could not post to us.
  const opened = window.open('about:blank', name, 'popup,width=480,height=760')
  if (!opened) return undefined

  // A page may send the tab that opened it to another address, which would end the transfer.
  // Opening the window again from a hidden frame makes that frame its opener, in place of the tab.
  const frame = document.createElement('iframe')
  frame.style.display = 'none'
  document.documentElement.append(frame)
  frame.contentWindow?.open('', name)
  const opener: Window = opened.opener ?? window

  const listening = new AbortController()
  let isShown = false
  return {
    show(url, onMessage) {
      if (opened.closed) return false
      const { origin } = new URL(url)
      const listener = (event: MessageEvent) => {
        if (event.source === opened && event.origin === origin) onMessage()
      }
      opener.addEventListener('message', listener, { signal: listening.signal })
      opened.location.href = url
      isShown = true
      return true
    },
    release() {
      listening.abort()
      if (!isShown) opened.close()
      frame.remove()
    },
  }
}
