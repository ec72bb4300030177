// Makes the HTTP calls to one anchor: finds its servers in its stellar.toml, signs in when a call
// needs that, retries, and checks each answer against its schema.

import type * as z from 'zod/mini'
import { messageOf } from '../../errors.ts'
import { SignInError } from '../../sep/common/errors.ts'
import { printable } from '../../sep/common/text.ts'
import { readAnswer } from '../../sep/common/values.ts'
import { fetchToml, isLoopbackDomain, type StellarToml } from '../../sep/sep1.ts'
import { type SignedIn, signInWith } from '../../signin/wallet/sign-in.ts'
import { isTransient } from '../../traffic/backoff.ts'
import { abortable } from '../../traffic/clock.ts'
import { parseJson } from '../../traffic/json.ts'
import { createRemote, type Remote, RemoteError, type RemoteReply } from '../../traffic/remote.ts'
import { accountIn, type Context } from '../context.ts'
import { AnchorCallError, type FailedCall } from './errors.ts'

const LIMITS = { maxBytes: 2 * 1024 * 1024, timeoutMs: 30_000 }
/** How many unreadable entries of one answer are left out, before the whole answer is refused. */
const MAX_SKIPPED = 20
const TOML_MS = 10 * 60_000
/** A token is renewed this long before it ends, so that it outlasts the call that it is sent with. */
const RENEW_EARLY_MS = 60_000

/** The fields of a stellar.toml that name each SEP's server, in order of preference. */
const SERVERS = {
  6: ['TRANSFER_SERVER'],
  12: ['KYC_SERVER', 'TRANSFER_SERVER'],
  24: ['TRANSFER_SERVER_SEP0024'],
  31: ['DIRECT_PAYMENT_SERVER'],
  38: ['ANCHOR_QUOTE_SERVER'],
}
export type Server = keyof typeof SERVERS

export const serverIn = (toml: StellarToml, sep: Server): string | undefined =>
  SERVERS[sep].map((name) => toml[name]).find((url) => typeof url === 'string' && url !== '') as
    | string
    | undefined

export type Params = Record<string, string | number | boolean | undefined>

export type Call = {
  sep: Server
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'
  /** As the SEP writes it. `:id` stands for `id`. */
  path: string
  id?: string
  query?: Params
  body?: object
  /** An open call is sent with a token only if there is one already, or if the anchor asks for one. */
  open?: boolean
  /** Set if each call makes something new, so that one whose answer was lost is not repeated. */
  creates?: boolean
  /** If set, an entry such as one asset is left out when it cannot be read, and this is told why. */
  onSkipped?: ((error: AnchorCallError) => void) | undefined
  signal?: AbortSignal | undefined
}

/** A promise that is shared until `until`. One that fails is forgotten. */
type Cached<Value> = { value: Promise<Value>; until: number }

export class Connection {
  readonly domain: string
  readonly allowPrivate: boolean
  readonly #context: Context
  readonly #remote: Remote
  #shared = new AbortController()
  #toml: Cached<StellarToml> | undefined
  #session: Cached<SignedIn> | undefined

  constructor(context: Context, domain: string) {
    this.domain = domain
    this.allowPrivate = context.allowPrivateAddresses ?? isLoopbackDomain(domain)
    this.#context = context
    this.#remote = createRemote({ ...context, allowPrivate: this.allowPrivate })
  }

  toml(signal?: AbortSignal): Promise<StellarToml> {
    const now = this.#context.clock.now()
    if (!this.#toml || this.#toml.until <= now) {
      const toml = { value: this.#fetchToml(), until: now + TOML_MS }
      toml.value.catch(() => {
        toml.until = 0
      })
      this.#toml = toml
    }
    return abortable(this.#toml.value, signal)
  }

  /** Ends a fetch of the stellar.toml and a sign-in. Calls share those, so their signals do not. */
  abortShared(reason: Error): void {
    this.#shared.abort(reason)
    this.#shared = new AbortController()
  }

  /** What `problems.ts` needs to make requests of its own, which are not retried. */
  get parts(): { context: Context; remote: Remote } {
    return { context: this.#context, remote: this.#remote }
  }

  /** Gives the current token, and signs in if there is none or it is about to end. */
  signIn(signal?: AbortSignal): Promise<SignedIn> {
    if (!this.#session || !this.#hasSession()) {
      const session = { value: this.#signInAnew(), until: Number.POSITIVE_INFINITY }
      session.value.then(
        ({ expiresAt = session.until }) => {
          const life = expiresAt - this.#context.clock.now()
          // A new token that looks expired shows that the clocks differ. It is used until it is refused.
          if (life > 0) session.until = expiresAt - Math.min(RENEW_EARLY_MS, life / 2)
        },
        () => {
          session.until = 0
        },
      )
      this.#session = session
    }
    return abortable(this.#session.value, signal)
  }

  async call<Schema extends z.ZodMiniType>(call: Call, schema: Schema): Promise<z.output<Schema>> {
    const { sep, method = 'GET', path, signal } = call
    const failed: FailedCall = { anchor: this.domain, call: `SEP-${sep} ${method} ${path}` }
    const url = this.#urlFor(call, await this.toml(signal), failed)
    const { status, body } = await this.#sendSignedIn(url, call).catch((cause) => {
      if (!(cause instanceof RemoteError)) throw cause
      const code = cause.code === 'no-answer' ? 'anchor-unavailable' : 'unreadable-answer'
      throw new AnchorCallError(code, failed, cause.message.replace(/\.$/, ''), { cause })
    })
    const answer = parseJson(new TextDecoder().decode(body))
    if (status < 200 || status >= 300) {
      const lacksSigner = !this.#context.account && asksForSignIn(status, answer)
      throw failureOf({ ...failed, status, answer }, lacksSigner)
    }
    for (let skipped = 0; ; skipped++) {
      const read = readAnswer(schema, answer)
      if ('value' in read) return read.value
      const field = printable(read.field)
      const problem = field
        ? `\`${field}\` in the answer ${read.problem}`
        : 'the answer is not a JSON object'
      const error = new AnchorCallError('unreadable-answer', { ...failed, status, field }, problem)
      if (!call.onSkipped || skipped === MAX_SKIPPED || !removeEntry(answer, read.field))
        throw error
      call.onSkipped(error)
    }
  }

  /** A server error is an outage, which a transfer waits out, and not a fault of the file. */
  #fetchToml(): Promise<StellarToml> {
    const remote: Remote = async (url, request) => {
      const reply = await this.#retrying()(url, request)
      if (!isTransient(reply.status)) return reply
      throw failureOf({ anchor: this.domain, call: 'SEP-1 GET stellar.toml', status: reply.status })
    }
    return fetchToml(remote, this.domain, this.#shared.signal)
  }

  #hasSession(): boolean {
    return (this.#session?.until ?? 0) > this.#context.clock.now()
  }

  async #signInAnew(): Promise<SignedIn> {
    const { network, memo, clientDomain, clock, ledger } = this.#context
    return signInWith({
      ...{ network, memo, clientDomain, clock },
      homeDomain: this.domain,
      signal: this.#shared.signal,
      signers: [accountIn(this.#context)],
      toml: await this.toml(),
      remote: this.#retrying(),
      rpc: () => ledger.rpc,
    })
  }

  #urlFor({ sep, path, id = '', query = {} }: Call, toml: StellarToml, failed: FailedCall): URL {
    const server = serverIn(toml, sep)
    if (!server || !URL.canParse(server)) {
      throw new AnchorCallError(
        'not-supported',
        failed,
        `its stellar.toml has no valid ${SERVERS[sep][0]}`,
      )
    }
    const url = new URL(server)
    url.pathname = url.pathname.replace(/\/+$/, '') + path.replace(':id', encodeURIComponent(id))
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, `${value}`)
    }
    return url
  }

  /** A token can end early, as when the anchor changes its key, so a refused one is renewed once. */
  async #sendSignedIn(url: URL, call: Call): Promise<RemoteReply> {
    const { open, signal } = call
    const canSignIn = this.#context.account !== undefined && hasSignIn(await this.toml(signal))
    const sendsToken = open ? this.#hasSession() : canSignIn
    const signedIn = sendsToken ? await this.signIn(signal) : undefined
    const used = this.#session
    const reply = await this.#send(url, call, signedIn?.token)
    const refusal = reply.status === 403 && parseJson(new TextDecoder().decode(reply.body))
    if (!canSignIn || !asksForSignIn(reply.status, refusal)) return reply
    if (signedIn && used) used.until = 0
    return this.#send(url, call, (await this.signIn(signal)).token)
  }

  #send(url: URL, { method, body, creates, signal }: Call, token: string | undefined) {
    const isJson = body !== undefined && !(body instanceof FormData)
    const headers = {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(isJson && { 'Content-Type': 'application/json' }),
    }
    const request = {
      ...LIMITS,
      method,
      headers,
      signal,
      body: isJson ? JSON.stringify(body) : body,
    }
    return this.#retrying(!creates)(url, request)
  }

  #retrying(idempotent = true): Remote {
    return async (url, request) => {
      // The backoff does not retry our own errors, so one that says there was no answer is wrapped.
      const attempt = () =>
        this.#remote(url, request).then(
          ({ status, headers, body }) => ({ status, headers, bytes: body }),
          (error) => Promise.reject(error?.code === 'no-answer' ? new NoAnswer(error) : error),
        )
      const tries = { idempotent, signal: request.signal }
      const { bytes, ...head } = await this.#context.backoff
        .run(new URL(url).origin, attempt, tries)
        .catch((error) => Promise.reject(error instanceof NoAnswer ? error.cause : error))
      return { ...head, body: bytes }
    }
  }
}

class NoAnswer extends Error {
  constructor(cause: unknown) {
    super(messageOf(cause), { cause })
  }
}

export const hasSignIn = (toml: StellarToml) =>
  Boolean(toml.WEB_AUTH_ENDPOINT || toml.WEB_AUTH_FOR_CONTRACTS_ENDPOINT)

/** Older anchors also answer 403 to ask for KYC, which another token would not change. */
function asksForSignIn(status: number, answer: unknown): boolean {
  if (status !== 403) return status === 401
  const { type } = Object(answer)
  return type === undefined || type === 'authentication_required'
}

/** Removes the entry that holds a field, such as `deposit.EURC` for `deposit.EURC.min_amount`. */
function removeEntry(answer: unknown, field: string): boolean {
  const [list = '', name = ''] = field.split('.')
  const entries = Object.hasOwn(Object(answer), list) ? Object(answer)[list] : undefined
  if (typeof entries !== 'object' || !entries || !Object.hasOwn(entries, name)) return false
  if (Array.isArray(entries)) entries.splice(Number(name), 1)
  else delete entries[name]
  return true
}

function failureOf(failed: FailedCall & { status: number }, lacksSigner = false): AnchorCallError {
  const { status } = failed
  const { error, type } = Object(failed.answer)
  const said = (error ?? type) ? ` ("${printable(error ?? type)}")` : ''
  if (status < 400) {
    return new AnchorCallError(
      'unreadable-answer',
      failed,
      'it answered with a redirect, which is not followed',
    )
  }
  const code = isTransient(status) ? 'anchor-unavailable' : 'anchor-refused'
  const advice = lacksSigner ? '. To sign in, give `createRamp` a `signer`' : ''
  return new AnchorCallError(code, failed, `it answered HTTP ${status}${said}${advice}`)
}

/** Whether a later try of the same call may succeed. */
export const isOutage = (error: unknown): boolean =>
  (error instanceof AnchorCallError && error.code === 'anchor-unavailable') ||
  (error instanceof RemoteError && error.code === 'no-answer') ||
  (error instanceof SignInError && error.code === 'server-failed')
