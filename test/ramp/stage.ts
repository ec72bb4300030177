import { contract, Keypair, TransactionBuilder, xdr } from '@stellar/stellar-sdk'
import { expect } from 'vitest'
import { HOME_DOMAIN } from '../support/anchor.ts'
import { openAnchorPage } from '../support/anchor-pages.ts'
import { openRampWorld } from '../support/ramp.ts'

export { units } from '../support/anchor.ts'

/** The anchor's options for selling USDC for pesos, at 20 to one. */
export const PESOS = { asset: { fiat: 'MXN' }, rates: { price: () => '20', quoteMs: 60_000 } }

export const failure = (code, pattern = /./, state = undefined) => ({
  code,
  message: expect.stringMatching(pattern),
  ...(state && { transfer: { state } }),
})

/** Our anchor behind a front that logs each request, and can answer or rewrite it. */
export async function openStage(anchorOptions = {}, worldOptions = {}) {
  const world = await openRampWorld(worldOptions)
  const { sandbox, payer, hosts } = world
  const signIn = { contractId: sandbox.createWebAuthContract() }
  const anchor = world.serve({ signIn, ...anchorOptions })
  const [requests, events, fronts] = [[], [], []]
  hosts.set(HOME_DOMAIN, (request) => {
    const { pathname: path, searchParams } = new URL(request.url)
    const token = request.headers.get('Authorization')
    requests.push({ method: request.method, path, token, query: Object.fromEntries(searchParams) })
    const pass = (from) => async (other) => {
      const sent = other ?? request
      const i = fronts.findIndex(({ pattern }, i) => i >= from && pattern.test(path))
      return i < 0 ? anchor.fetch(sent) : fronts[i].handle(sent, pass(i + 1))
    }
    return pass(0)()
  })

  /** `handle(request, pass)` answers the paths that match. Gives a function that removes it. */
  function front(pattern, handle) {
    const entry = { pattern, handle }
    fronts.push(entry)
    return () => void fronts.splice(fronts.indexOf(entry), 1)
  }

  /** `change` edits the JSON of each successful answer in place. */
  const rewrite = (pattern, change) =>
    front(pattern, async (_, pass) => {
      const response = await pass()
      if (!response.ok) return response
      const body = await response.json()
      await change(body)
      return Response.json(body)
    })

  const rewriteTransaction = (change) =>
    rewrite(/\/transaction$|sep31\/transactions\/./, ({ transaction }) => change(transaction))

  const rewriteToml = (change) =>
    front(/stellar\.toml/, async (_, pass) => new Response(change(await (await pass()).text())))

  /** The options of a transfer of 5 USDC, whose user pays the bank when told to. */
  const order = ({ onProgress, ...options } = {}) => ({
    anchor: HOME_DOMAIN,
    ...(!options.fiatAmount && { amount: '5' }),
    waitMs: 900_000,
    onProgress(event) {
      events.push(event)
      world.payAtBank(event)
      onProgress?.(event)
    },
    ...options,
  })

  /** Like `order`, for a call that is aborted at an event. */
  function stoppedAt(type, options = {}) {
    const stop = new AbortController()
    const onProgress = (event) => event.type === type && stop.abort(new Error('stopped'))
    return { ...order(options), onProgress, signal: stop.signal }
  }

  function contractSigner() {
    const owner = Keypair.random()
    const address = sandbox.createContractAccount({ owner: owner.publicKey() })
    sandbox.setBalance(address, 'USDC', '10')
    return { address, signAuth: (payload) => xdr.ScVal.scvBytes(owner.sign(payload)) }
  }

  return {
    ...world,
    ...{ anchor, requests, events, front, rewrite, rewriteTransaction, rewriteToml },
    ...{ order, stoppedAt, contractSigner },
    walletSigner: () => ({
      ...contract.basicNodeSigner(Keypair.fromSecret(payer.secret), sandbox.passphrase),
      getAddress: async () => ({ address: payer.address }),
    }),
    openPage: async (url) => (await openAnchorPage(anchor, url)).submit(),
    balance: ({ address } = payer) => sandbox.balance(address),
    steps: () => events.map(({ type }) => type).filter((type) => type !== 'status'),
    count: (pattern) => requests.filter(({ path }) => pattern.test(path)).length,
    /** What the bank has paid out, such as `4.95 USD`. */
    paidOut: () => [...world.bank.paid.values()].map(({ amount, fiat }) => `${amount} ${fiat}`),
    /** The transactions that an account has put on the ledger. */
    sentBy: ({ address } = payer) =>
      sandbox
        .transactions()
        .filter(({ source }) => source === address)
        .map(({ envelope }) => TransactionBuilder.fromXdr(envelope, sandbox.passphrase)),
  }
}
