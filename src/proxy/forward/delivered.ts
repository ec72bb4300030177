// Decides which of an upstream's responses use a payment up, on a route that lists no statuses.

const MOVED = [301, 307, 308]

/** The gate asks about a response without its request, so these are marked as they arrive. */
const redirectsToSelf = new WeakSet<Response>()

const placeOf = ({ host, pathname }: URL) => host + pathname.replace(/\/$/, '')

/** Marks a redirect to the path of `url`, with or without a trailing slash. */
export function noteRedirect(response: Response, url: string): void {
  const location = MOVED.includes(response.status) && response.headers.get('Location')
  if (!location || !URL.canParse(location, url)) return
  if (placeOf(new URL(location, url)) === placeOf(new URL(url))) redirectsToSelf.add(response)
}

/** A redirect to the same path delivers nothing, and following it would be charged again. */
export const isDelivered = (response: Response) =>
  response.status < 400 && !redirectsToSelf.has(response)
