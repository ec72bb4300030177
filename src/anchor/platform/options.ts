import * as z from 'zod/mini'

/** A key in the `X-Api-Key` header, or the secret of HS256 bearer tokens. */
export type PlatformAuth = { apiKey: string } | { jwtSecret: string }

/** The Anchor Platform's API, for a business server in any language. */
export type PlatformOptions = {
  /** What the business's server must present. A key or secret has 32 characters or more. */
  auth: PlatformAuth
  /** With `false`, only `anchor.platform` serves the API, as on a private port. @default true */
  public?: boolean
  /** The business's server, if the anchor should call it. */
  server?: {
    /** It may be private, and plain HTTP. */
    url: string
    /** What the anchor presents to it. @default nothing */
    auth?: PlatformAuth
    /** Posts events to `/event`. It has to be `false` with `bank` hooks. @default true */
    events?: boolean
    /** Leaves SEP-12's customers to `/customer`, in place of the `customers` option. @default false */
    customers?: boolean
    /** Asks `/rate` for prices, in place of the `rates` option. @default false */
    rates?: boolean
  }
}

function auth(minLength: number) {
  const apiKey = z.string().check(z.minLength(minLength), z.regex(/^[!-~]+( +[!-~]+)*$/))
  const jwtSecret = z.string().check(z.minLength(minLength))
  return z.union(
    [z.strictObject({ apiKey }), z.strictObject({ jwtSecret })],
    `must be { apiKey } or { jwtSecret }, of ${minLength} characters or more`,
  )
}

function isBaseUrl(text: string): boolean {
  if (!URL.canParse(text)) return false
  const { protocol, username, password } = new URL(text)
  return /^https?:$/.test(protocol) && !username && !password && !/[?#]/.test(text)
}

const server = z.strictObject({
  url: z.pipe(
    z
      .string()
      .check(z.refine(isBaseUrl, 'must be an http or https URL, with no password or query')),
    z.transform((url) => url.replace(/\/+$/, '')),
  ),
  auth: z.optional(auth(8)),
  events: z._default(z.boolean(), true),
  customers: z._default(z.boolean(), false),
  rates: z._default(z.boolean(), false),
})

export const platformOption = z.optional(
  z.strictObject({
    auth: auth(32),
    public: z._default(z.boolean(), true),
    server: z.optional(server),
  }),
)

export type ServerSettings = z.output<typeof server>
