import { contract, Keypair, TransactionBuilder, xdr } from '@stellar/stellar-sdk'
import { describe, expect, test } from 'vitest'
import { PRICE } from '../support/world.ts'
import { failureOf, openMarket } from './market.ts'

const walletOf = ({ sandbox }, { secret, address }) => ({
  ...contract.basicNodeSigner(Keypair.fromSecret(secret), sandbox.passphrase),
  getAddress: async () => ({ address }),
})

function contractOf({ sandbox, payer }) {
  const address = sandbox.createContractAccount({ owner: payer.address })
  sandbox.setBalance(address, 'USDC', '1')
  const sign = (payload) => Keypair.fromSecret(payer.secret).sign(payload)
  return { address, signAuth: async (payload) => xdr.ScVal.scvBytes(sign(payload)) }
}

describe.each(['pull', 'sponsored'])('%s', (mode) => {
  test.each([
    ['a Keypair', ({ payer }) => Keypair.fromSecret(payer.secret)],
    ['a SEP-43 wallet', (market) => walletOf(market, market.payer)],
  ])('%s pays', async (_, signerIn) => {
    const market = await openMarket({ mode })
    await market.client({ signer: signerIn(market) }).fetch(market.url)
    expect([market.sellerBalance(), market.shop.runs[0].payer]).toEqual([
      PRICE,
      market.payer.address,
    ])
  })

  test("a wallet's refusal is named, and uses no budget", async () => {
    const market = await openMarket({ mode })
    const wallet = walletOf(market, market.payer)
    const refuse = async () => ({ error: { code: -4, message: 'The user said no.' } })
    const signer = { ...wallet, signTransaction: refuse, signAuthEntry: refuse }
    const { fetch } = market.client({ signer, limits: { total: '0.01' } })
    expect(await failureOf(fetch(market.url))).toMatchObject({
      code: 'signer-failed',
      message: expect.stringContaining('The user said no.'),
    })
    Object.assign(signer, wallet)
    expect((await fetch(market.url)).status).toBe(200)
  })
})

test('a wallet that hides its address is asked for access, once', async () => {
  const market = await openMarket()
  const { address } = market.payer
  let prompts = 0
  const signer = {
    ...walletOf(market, market.payer),
    getAddress: async () => ({ address: prompts > 0 ? address : '' }),
    requestAccess: async () => ({ address: ++prompts && address }),
  }
  const { fetch } = market.client({ signer })
  for (const _ of [1, 2]) await fetch(market.url)
  expect([prompts, market.sellerBalance()]).toEqual([1, 2n * PRICE])
})

test('a refusal of access is named', async () => {
  const market = await openMarket()
  const signer = {
    ...walletOf(market, market.payer),
    getAddress: async () => ({ address: '' }),
    requestAccess: async () => ({ address: '', error: { code: -4, message: 'The user said no.' } }),
  }
  expect((await failureOf(market.client({ signer }).fetch(market.url))).message).toContain(
    'said no',
  )
})

test('an auth signature that is in base64 twice over is accepted', async () => {
  const market = await openMarket({ mode: 'sponsored' })
  const wallet = walletOf(market, market.payer)
  const signAuthEntry = async (...asked) => ({
    signedAuthEntry: btoa((await wallet.signAuthEntry(...asked)).signedAuthEntry),
  })
  await market.client({ signer: { ...wallet, signAuthEntry } }).fetch(market.url)
  expect(market.sellerBalance()).toBe(PRICE)
})

test('a wallet that gives back another transaction is not believed', async () => {
  const market = await openMarket()
  const wallet = walletOf(market, market.payer)
  const signTransaction = (asked, options) => {
    const tx = TransactionBuilder.fromXdr(asked, options.networkPassphrase)
    return wallet.signTransaction(
      TransactionBuilder.cloneFrom(tx, { fee: '999999' }).build().toXdr(),
    )
  }
  const { fetch } = market.client({ signer: { ...wallet, signTransaction } })
  expect((await failureOf(fetch(market.url))).message).toMatch(/another transaction/)
  expect(market.paidRequests()).toEqual([])
})

test('a wallet cannot push, which is said at once', async () => {
  const market = await openMarket({ mode: 'push' })
  expect(() => market.client({ signer: walletOf(market, market.payer) })).toThrow(/`mode`/)
})

test.each(['ADDRESS', 'ADDRESS_V2'])(
  'a contract account pays a sponsor with %s',
  async (authVersion) => {
    const market = await openMarket({ mode: 'sponsored' })
    const signer = contractOf(market)
    await market.client({ signer, authVersion }).fetch(market.url)
    expect([market.sellerBalance(), market.sandbox.balance(signer.address)]).toEqual([
      PRICE,
      10_000_000n - PRICE,
    ])
  },
)

test('a contract account cannot pay its own fee', async () => {
  const market = await openMarket()
  const { fetch } = market.client({ signer: contractOf(market) })
  expect((await failureOf(fetch(market.url))).code).toBe('mode-not-accepted')
})

test.each([
  ['pull', 8],
  ['push', 8],
  ['sponsored', 1],
])('%s: eight parallel calls by one payer all succeed, in %i ledgers', async (mode, ledgers) => {
  const sponsor = ({ sandbox, sponsor }) => ({
    signer: sponsor.secret,
    channels: Array.from({ length: 8 }, () => sandbox.createAccount().secret),
  })
  const options = (world) => (mode === 'sponsored' ? { sponsor: sponsor(world) } : {})
  const { client, url, sandbox, sellerBalance } = await openMarket({ mode, options })
  const { fetch } = client()
  const responses = await Promise.all(Array.from({ length: 8 }, () => fetch(url)))
  expect([responses.map(({ status }) => status), sellerBalance()]).toEqual([
    Array(8).fill(200),
    8n * PRICE,
  ])
  const used = sandbox.transactions().map(({ ledger }) => ledger)
  expect(Math.max(...used) - Math.min(...used) + 1).toBe(ledgers)
})
