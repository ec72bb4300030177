import { expect, test } from 'vitest'
import { openAnchorWorld } from '../support/anchor.ts'
import { signInTo } from '../support/anchor-client.ts'

test('a misspelt hook or a bad value beside it is named, with what is wrong', async () => {
  const { anchor } = await openAnchorWorld()
  expect(() => anchor({ bank: { recieved() {} } })).toThrow('`bank.recieved` is not a known option')
  expect(() => anchor({ rates: { price: () => '1', quoteMs: 5 } })).toThrow(
    '`rates.quoteMs` must be at least 1000',
  )
})

test('hooks may be the methods of a class that has fields of its own', async () => {
  class Bank {
    account = '4242'
    instructions() {
      return { bank_account_number: { value: this.account, description: 'Account' } }
    }
    pay() {
      return { status: 'pending' }
    }
  }
  const world = await openAnchorWorld()
  const wallet = await signInTo(world.anchor({ bank: new Bank() }), world.payer)
  const { body } = await wallet.get('/sep6/deposit', { asset_code: 'USDC', amount: '10' })
  expect(body.instructions.bank_account_number.value).toBe('4242')
})
