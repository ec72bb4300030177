import { hash, Keypair, Networks, TransactionBuilder } from '@stellar/stellar-sdk/base'

const REJECTION = { code: -4, message: 'The user rejected this request.' }

/**
 * Stands in for Freighter's extension: answers the window messages that @stellar/freighter-api
 * sends. `signed` lists what it has signed. Set `passphrase`, `declines` (a message type) or
 * `held` (a promise that signing waits for) to change what it does.
 */
export async function installFreighter(pageOrContext, { address, secret }) {
  const key = Keypair.fromSecret(secret)
  const wallet = { signed: [], passphrase: Networks.TESTNET, declines: '', held: undefined }
  let isAllowed = false
  const answers = {
    REQUEST_CONNECTION_STATUS: () => ({ isConnected: true }),
    REQUEST_ALLOWED_STATUS: () => ({ isAllowed }),
    REQUEST_PUBLIC_KEY: () => ({ publicKey: isAllowed ? address : '' }),
    REQUEST_ACCESS() {
      isAllowed = true
      return { publicKey: address }
    },
    REQUEST_NETWORK_DETAILS: () => ({ networkDetails: { networkPassphrase: wallet.passphrase } }),
    SUBMIT_TRANSACTION({ transactionXdr, networkPassphrase }) {
      const transaction = TransactionBuilder.fromXdr(transactionXdr, networkPassphrase)
      transaction.sign(key)
      return { signedTransaction: transaction.toXdr(), signerAddress: address }
    },
    SUBMIT_AUTH_ENTRY({ entryXdr }) {
      const signature = key.sign(hash(Buffer.from(entryXdr, 'base64')))
      return { signedAuthEntry: Buffer.from(signature).toString('base64'), signerAddress: address }
    },
  }
  await pageOrContext.exposeFunction('askFreighter', async (message) => {
    if (message.type === wallet.declines) return { apiError: REJECTION }
    if (message.type.startsWith('SUBMIT')) {
      await wallet.held
      wallet.signed.push(message.type)
    }
    return answers[message.type](message)
  })
  await pageOrContext.addInitScript(() => {
    addEventListener('message', async ({ data }) => {
      if (data?.source !== 'FREIGHTER_EXTERNAL_MSG_REQUEST') return
      const answer = await globalThis.askFreighter(data)
      // `messagedId` is Freighter's own spelling.
      const reply = { source: 'FREIGHTER_EXTERNAL_MSG_RESPONSE', messagedId: data.messageId }
      postMessage({ ...reply, ...answer }, location.origin)
    })
  })
  return wallet
}
