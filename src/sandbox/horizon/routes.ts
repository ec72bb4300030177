// The routes of Horizon that are needed to discover anchors, and to run one that is built on it,
// such as django-polaris.

import { StrKey } from '@stellar/stellar-sdk/base'
import { accountId } from '../ledger/values.ts'
import type { Network } from '../network.ts'
import { type Handler, MAX_BODY_BYTES } from '../rpc/http.ts'
import { getAccount } from './accounts.ts'
import { getAssets } from './assets.ts'
import { invalidField, problem } from './problems.ts'
import { transactionStreams } from './stream.ts'
import { getTransaction, submit } from './transactions.ts'

export const HORIZON_PATH = '/horizon'

const SERVED =
  'The sandbox serves GET /accounts/:id, GET /assets, POST /transactions, GET /transactions/:hash, and GET /accounts/:id/transactions with Accept: text/event-stream.'

export function createHorizon(network: Network, closing: AbortSignal): Handler {
  const streamOf = transactionStreams(network, closing)

  return async (request) => {
    const { method, url, body, accept = '' } = request
    const [resource, id, ...rest] = url.pathname
      .slice(HORIZON_PATH.length)
      .split('/')
      .filter(Boolean)
    const route = [method, resource, ...(id ? [':id'] : []), ...rest].join(' ')
    const isStream =
      route === 'GET accounts :id transactions' && accept.includes('text/event-stream')

    if (route === 'GET assets') return getAssets(network, url)
    if (route === 'POST transactions') {
      if (Buffer.byteLength(body) > MAX_BODY_BYTES) {
        return problem('request_too_large', `A body may have ${MAX_BODY_BYTES} bytes.`)
      }
      return submit(network, new URLSearchParams(body).get('tx') ?? '', closing)
    }
    if (id && route === 'GET transactions :id') {
      if (!/^[\da-f]{64}$/.test(id)) return invalidField('tx_id', 'must be 64 lowercase hex digits')
      return getTransaction(network, id)
    }
    if (id && (isStream || route === 'GET accounts :id')) {
      if (!StrKey.isValidEd25519PublicKey(id)) return invalidField('account_id', 'must be G…')
      const account = accountId(StrKey.decodeEd25519PublicKey(id))
      return isStream ? streamOf(account, request) : getAccount(network, account)
    }
    return problem('not_found', SERVED)
  }
}
