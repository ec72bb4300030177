import { USDC_SAC_TESTNET, XLM_SAC_TESTNET } from '../../src/index.ts'
import { recording } from '../store/samples.ts'
import { PRICE } from './world.ts'

/** Writes an owed payment for each payer straight into the store, which is far quicker than buying. */
export async function owePayments({ store, recipient, clock }, payers, currency) {
  const { methods } = store()
  const owed = {
    state: 'owed',
    network: 'stellar:testnet',
    recipient: recipient.address,
    currency: currency === 'XLM' ? XLM_SAC_TESTNET : USDC_SAC_TESTNET,
    amount: `${PRICE}`,
    submission: null,
    dueAt: clock.now(),
  }
  const idOf = (i) => `pay_${`${i}`.padStart(6, '0')}`
  await Promise.all(
    payers.map((payer, i) => methods.recordPayment(recording(idOf(i), { ...owed, payer }))),
  )
}
