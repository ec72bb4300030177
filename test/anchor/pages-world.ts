import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'
import { openAnchorPage } from '../support/anchor-pages.ts'

export const HOSTILE = `"><script>alert('x')</script>`

/** An anchor, and a signed-in user with 10 USDC. Options go to `createAnchor`, or are made from the world. */
export async function openPages(options = {}) {
  const world = await openAnchorWorld()
  const anchor = world.anchor(typeof options === 'function' ? options(world) : options)
  const wallet = await signInTo(anchor, world.payer)
  const open = (url, init) => openAnchorPage(anchor, url, init)
  async function start(kind = 'deposit', fields = {}) {
    const path = `/sep24/transactions/${kind}/interactive`
    return (await wallet.post(path, { asset_code: 'USDC', ...fields })).body
  }
  const lookUp = async (id) => (await wallet.get('/sep24/transaction', { id })).body.transaction
  return { ...world, anchor, wallet, open, start, lookUp }
}

export const bankForm = ({ kind }) =>
  kind === 'withdrawal' ? { fields: { bank_account_number: {} } } : undefined
