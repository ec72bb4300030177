import { hash, Keypair, TransactionBuilder } from '@stellar/stellar-sdk/base'

/**
 * Gives a page a SEP-43 wallet as `stellarWallet`. As with an extension, the key stays outside the
 * page. `signed` names each signing function that was called, and `refuses` makes it say no.
 */
export async function injectWallet(page, { address, secret }) {
  const key = Keypair.fromSecret(secret)
  const wallet = { signed: [], refuses: false }
  const signers = {
    signTransaction(xdr, { networkPassphrase }) {
      const transaction = TransactionBuilder.fromXdr(xdr, networkPassphrase)
      transaction.sign(key)
      return { signedTxXdr: transaction.toXdr() }
    },
    signAuthEntry(preimage) {
      const signature = key.sign(hash(Buffer.from(preimage, 'base64')))
      return { signedAuthEntry: Buffer.from(signature).toString('base64') }
    },
  }
  await page.exposeFunction('askWallet', (name, ...args) => {
    if (wallet.refuses) return { error: { code: -4, message: 'The user said no.' } }
    wallet.signed.push(name)
    return { ...signers[name](...args), signerAddress: address }
  })
  await page.addInitScript((address) => {
    globalThis.stellarWallet = {
      getAddress: async () => ({ address }),
      signTransaction: (...args) => globalThis.askWallet('signTransaction', ...args),
      signAuthEntry: (...args) => globalThis.askWallet('signAuthEntry', ...args),
    }
  }, address)
  return wallet
}
