import { createClient, NotServedError, receiptOf } from 'stellar-tollgate/client'
import { findWallet } from './wallet.js'

const form = document.querySelector('form')
const button = document.querySelector('button')
const status = document.querySelector('[role=status]')
const result = document.querySelector('pre')

const STEPS = { signing: 'Confirm the payment in your wallet…', paying: 'Waiting for the ledger…' }

/** A purchase that may have been paid for. Asking afresh would pay again, so it is resumed. */
const UNFINISHED = 'unfinished purchase'

function buy() {
  const signer = findWallet()
  if (!signer) throw new Error('No Stellar wallet was found.')
  const client = createClient({
    signer,
    network: 'testnet',
    rpcUrl: form.elements.rpc.value || undefined,
    limits: { perRequest: '0.05' },
    // Saved before the credential leaves, so that it outlives a reload.
    onPurchase: (purchase) => sessionStorage.setItem(UNFINISHED, purchase.save()),
    onProgress({ type }) {
      if (type in STEPS) status.textContent = STEPS[type]
    },
  })
  const saved = sessionStorage.getItem(UNFINISHED)
  return saved ? client.resume(saved) : client.fetch(form.elements.api.value)
}

function showButton() {
  button.textContent = sessionStorage.getItem(UNFINISHED) ? 'Collect my purchase' : 'Pay and fetch'
  button.disabled = false
}

form.addEventListener('submit', async (event) => {
  event.preventDefault()
  button.disabled = true
  status.textContent = 'Asking…'
  result.textContent = ''
  try {
    const response = await buy()
    result.textContent = await response.text()
    sessionStorage.removeItem(UNFINISHED)
    const receipt = receiptOf(response)
    status.textContent = receipt
      ? `Paid in transaction ${receipt.reference}`
      : `The API answered ${response.status}, with no receipt.`
  } catch (error) {
    status.textContent =
      error instanceof NotServedError ? 'The API did not answer the payment.' : error.message
  }
  showButton()
})

showButton()
