const ENTITIES = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" }
const unescaped = (text) => text?.replace(/&(amp|lt|gt|quot|#39);/g, (_, name) => ENTITIES[name])

/**
 * Opens one of an anchor's pages as a browser without JavaScript would. Give `cookies` a Map to keep
 * them. The page's `submit(fields)` and `refresh()` give the next one.
 */
export async function openAnchorPage(anchor, url, { cookies, ...init } = {}) {
  const headers = cookies?.size ? { Cookie: [...cookies.values()].join('; ') } : {}
  const response = await anchor.request(url, { ...init, headers })
  for (const line of response.headers.getSetCookie()) {
    cookies?.set(line.split('=')[0], line.split(';')[0])
  }
  const go = (to, init = {}) => openAnchorPage(anchor, to, { cookies, ...init })
  if (response.status === 303) return go(response.headers.get('Location'))

  const html = await response.text()
  const find = (pattern, within = html) => unescaped(pattern.exec(within)?.[1])
  const controls = [...html.matchAll(/<input [^>]*>|<select .*?<\/select>/gs)].map(([tag]) => [
    find(/ name="([^"]*)"/, tag),
    find(tag.startsWith('<input') ? / value="([^"]*)"/ : /value="([^"]*)" selected/, tag) ?? '',
  ])
  const values = Object.fromEntries(controls)
  const action = find(/<form [^>]*action="([^"]*)"/)
  const refreshUrl = find(/http-equiv="refresh" content="\d+; url=([^"]*)"/)
  const main = /<main>(.*)<\/main>/s.exec(html)?.[1] ?? ''
  return {
    url,
    html,
    action,
    refreshUrl,
    /** The form's fields, with what is filled in. */
    values,
    status: response.status,
    headers: response.headers,
    title: find(/<h1>(.*?)<\/h1>/s),
    text: unescaped(main.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ')),
    priceUrl: find(/data-price="([^"]*)"/),
    /** What the page would post to the wallet's window. */
    messages: JSON.parse(find(/data-messages="([^"]*)"/) ?? '[]'),
    refresh: () => go(refreshUrl),
    submit(fields = {}) {
      const body = html.includes('multipart/form-data') ? new FormData() : new URLSearchParams()
      for (const [name, value] of Object.entries({ ...values, ...fields })) body.set(name, value)
      return go(action, { method: 'POST', body })
    },
  }
}
