// Finds the wallets in this browser, and connects to one.

import freighter from '@stellar/freighter-api'
import { signerFailed } from '../../client/errors.ts'
import { hasMethod } from '../../options.ts'
import { accountOf, type Signer, type Wallet } from '../../stellar/signers.ts'
import type { PageData, PagePrice } from '../page-data.ts'
import { Obstacle, wrongNetwork } from './obstacles.ts'

export type FoundWallet = {
  name: string
  note?: string
  /** Asks for the person's account. Throws if they refuse, or if it is on another network. */
  connect(price: PagePrice): Promise<Signer>
}

type Sep43Wallet = Wallet & { getNetwork?(): Promise<{ networkPassphrase?: string }> }

/** What `../test-wallet.ts` adds to a page on the sandbox. */
type TestWallet = { name: string; note: string; secretFor(currency: string): Promise<string> }

/** SEP-43 does not say where a wallet is to be found. The seller's `wallets` adds to these. */
const USUAL_PLACES = ['stellarWallet', 'stellar']

const inWindow = (path: string): unknown =>
  path.split('.').reduce<unknown>((parent, name) => Object(parent)[name], globalThis)

/** Calls `onFound` for each wallet. Freighter's package waits 2 seconds before it reports none. */
export async function findWallets(page: PageData, onFound: (wallet: FoundWallet) => void) {
  const test = inWindow('tollgateTestWallet') as TestWallet | undefined
  if (test) onFound({ ...test, connect: ({ currency }) => test.secretFor(currency) })

  const add = (name: string, wallet: Sep43Wallet) =>
    onFound({ name, connect: () => connect(name, wallet, page) })
  const named = Object.entries(page.wallets)
  const usual = USUAL_PLACES.filter((path) => !named.some(([, place]) => place === path))
  for (const [name, path] of [
    ...named,
    ...usual.map((path) => ['Stellar wallet', path] as const),
  ]) {
    const wallet = inWindow(path)
    if (hasMethod(wallet, 'getAddress') && hasMethod(wallet, 'signTransaction')) {
      add(name, wallet as unknown as Sep43Wallet)
    }
  }
  if ((await freighter.isConnected()).isConnected) add('Freighter', freighter)
}

async function connect(name: string, wallet: Sep43Wallet, page: PageData): Promise<Wallet> {
  const address = await accountOf(wallet, signerFailed).address()
  // Not every wallet tells its network. Each is also given the passphrase when it is asked to sign.
  const network = await wallet.getNetwork?.().catch(() => undefined)
  if (network?.networkPassphrase && network.networkPassphrase !== page.passphrase) {
    throw wrongNetwork(name, page)
  }
  // The address is fixed here, so that the account that was checked is the one that pays.
  return {
    address,
    signTransaction: (...args) => wallet.signTransaction(...args),
    signAuthEntry: async (...args) =>
      wallet.signAuthEntry?.(...args) ?? {
        error: { message: 'It cannot sign a payment whose fee the seller pays.' },
      },
  }
}

export const noWallet = () =>
  new Obstacle(
    'No Stellar wallet found',
    'Install a wallet in this browser, or unlock the one that you have, and reload this page.',
    { link: { text: 'Get Freighter', href: 'https://www.freighter.app/' } },
  )
