import { SorobanDataBuilder } from '@stellar/stellar-sdk'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { signSponsored } from '../../src/payments/sponsor/sponsored-envelope.ts'
import { Key } from '../../src/stellar/keys.ts'
import { TESTNET } from '../../src/stellar/network.ts'
import { USDC_SAC_TESTNET } from '../../src/stellar/tokens/currency.ts'
import { invoke, transferCall } from '../../src/stellar/tokens/transfer.ts'
import {
  buildTransaction,
  feeBump,
  signTransaction,
} from '../../src/stellar/transactions/envelope.ts'
import { describe } from '../../src/stellar/transactions/submission.ts'

const [channel, sponsor] = [1, 2].map((byte) => new Key(new Uint8Array(32).fill(byte)))
const transfer = { token: USDC_SAC_TESTNET, from: channel.address, to: sponsor.address, amount: 1n }
const operation = invoke(transferCall(transfer))
const resources = (fee) => new SorobanDataBuilder().setResourceFee(fee).build()

function sign({ resourceFee, expiry, sequence, fee }) {
  const call = {
    operationXdr: operation.toXdr('base64'),
    sorobanDataXdr: resources(resourceFee).toXdr('base64'),
    resourceFee,
    auth: { expiry },
  }
  return signSponsored(call, { channel, sequence, sponsor, fee }, TESTNET)
}

test("a sponsor's envelope is byte for byte the one that the SDK encodes", async () => {
  const cases = fc.record({
    resourceFee: fc.integer({ min: 0, max: 2 ** 32 - 101 }),
    expiry: fc.integer({ min: 0, max: 2 ** 32 - 2 }),
    sequence: fc.bigInt(0n, 2n ** 63n - 1n),
    fee: fc.maxSafeNat(),
  })
  const property = fc.asyncProperty(cases, async (given) => {
    const tx = buildTransaction({
      operations: [operation],
      sorobanData: resources(given.resourceFee),
      source: channel.address,
      sequence: given.sequence,
      lastLedger: given.expiry,
    })
    const inner = await signTransaction(tx, [channel], TESTNET)
    const expected = describe(await feeBump(inner, sponsor, given.fee, TESTNET), TESTNET)
    expect(await sign(given)).toEqual(expected)
  })
  await fc.assert(property, { seed: 402, numRuns: 50 })
})

test('a fee too large for its field is refused, and does not wrap around', async () => {
  const signing = sign({ resourceFee: 2 ** 32, expiry: 1, sequence: 1n, fee: 2 ** 33 })
  await expect(signing).rejects.toThrow(/does not fit/)
})
