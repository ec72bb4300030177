import { messageOf } from '../../errors.ts'
import type { Sandbox } from '../types.ts'
import { type HttpReply, type HttpRequest, jsonReply, textReply } from './http.ts'

/** How much of the asked currency a test wallet holds. */
const FUNDS = '10000'

/**
 * The route behind the paywall's test wallet. GET tells a gate that its node is the sandbox. POST
 * makes an account that holds XLM and `?currency=`, and gives its secret key.
 */
export function testWallet(
  setup: Pick<Sandbox, 'createAccount' | 'setBalance'>,
  { method, url }: HttpRequest,
): HttpReply {
  if (method === 'GET') return jsonReply(200, { sandbox: 'stellar-tollgate' })
  if (method !== 'POST') return textReply(405, 'Use GET or POST', { allow: 'GET, POST' })
  try {
    const account = setup.createAccount()
    setup.setBalance(account.address, url.searchParams.get('currency') ?? 'USDC', FUNDS)
    return jsonReply(200, account)
  } catch (error) {
    return textReply(400, messageOf(error))
  }
}
