import { UNIT } from '../world.ts'

const OK = 'Success'
const REFUSED = 'Auth, InvalidAction'
const OVER_LIMIT = 'ResourceLimitExceeded'
const code = (number) => `Contract, #${number}`

/** Every row again with each of the values. */
const across = (name, values, rows) =>
  values.flatMap((value) => rows.map(([given, outcome]) => [{ [name]: value, ...given }, outcome]))

const anyAsset = [
  [{}, OK],
  [{ to: 'muxed' }, OK],
  [{ to: 'contract' }, OK],
  [{ to: 'contract', age: 17_279 }, OK],
  [{ to: 'contract', age: 17_280 }, OK],
  [{ to: 'contract', age: 17_280, amount: -1n }, code(8)],
  [{ to: 'empty contract' }, OK],
  [{ to: 'undeployed contract' }, OK],
  [{ to: 'self' }, OK],
  [{ amount: 0n }, OK],
  [{ amount: -1n }, code(8)],
  [{ amount: 100n * UNIT + 1n }, code(10)],
  [{ to: 'self', amount: 100n * UNIT + 1n }, code(10)],
  [{ to: 'at the limit of 64 bits' }, code(10)],
  [{ amount: 2n ** 63n }, code(12)],
]

const parties = [
  ...across('asset', ['USDC', 'XLM'], anyAsset),
  [{ amount: 100n * UNIT }, OK],
  [{ from: 'no trustline' }, code(13)],
  [{ to: 'no trustline' }, code(13)],
  [{ to: 'missing' }, code(13)],
  [{ to: 'full trustline', amount: UNIT - 1n }, OK],
  [{ to: 'full trustline' }, code(10)],
  [{ from: 'deauthorised' }, code(11)],
  [{ to: 'deauthorised' }, code(11)],
  [{ to: 'issuer' }, OK],
  [{ asset: 'XLM', amount: 99n * UNIT }, OK],
  [{ asset: 'XLM', amount: 99n * UNIT + 1n }, code(10)],
  [{ asset: 'XLM', from: 'multisig', amount: 98n * UNIT }, OK],
  [{ asset: 'XLM', from: 'multisig', amount: 98n * UNIT + 1n }, code(10)],
  [{ asset: 'XLM', to: 'missing' }, OK],
  [{ asset: 'XLM', to: 'missing', amount: UNIT - 1n }, code(14)],
  [{ asset: 'XLM', to: 'missing', amount: 0n }, code(6)],
  ...across(
    'asset',
    ['EUR', 'LONGERCODE'],
    [
      [{ from: 'issuer' }, OK],
      [{ from: 'issuer', to: 'muxed' }, OK],
      [{ from: 'issuer', to: 'self' }, OK],
      [{ from: 'issuer', to: 'contract' }, OK],
      [{ from: 'issuer', to: 'no trustline' }, code(13)],
      [{ to: 'issuer' }, OK],
    ],
  ),
  [{ asset: 'GUARDED', to: 'empty contract' }, code(11)],
  [{ asset: 'CLAWBACK', to: 'empty contract' }, OK],
  [{ from: 'multisig' }, OK],
  [{ from: 'no master key' }, OK],
]

const anyPayer = [
  [{ signing: 'valid' }, OK],
  [{ signing: 'given twice' }, OK],
  [{ signing: 'with a call too many' }, OK],
  [{ signing: 'expiring next' }, OK],
  [{ signing: 'as long as allowed' }, OK],
  [{ signing: 'expiring now' }, 'Trapped'],
  [{ signing: 'expired' }, 'Auth, InvalidInput'],
  [{ signing: 'too long' }, 'Auth, InvalidInput'],
  [{ signing: 'reused' }, 'Auth, ExistingValue'],
  ...[
    ...['absent', 'unsigned', 'by a stranger', 'by nobody', 'by one key twice'],
    ...['for another network', 'for another call', 'for the other version'],
    ...['expired and for another network', 'with a short signature'],
  ].map((signing) => [{ signing }, REFUSED]),
]

const signatures = [
  ...across('from', ['account', 'contract'], anyPayer),
  [{ from: 'multisig', signing: 'by the master key' }, REFUSED],
  [{ from: 'multisig', signing: 'out of order' }, REFUSED],
  [{ from: 'no master key', signing: 'by the master key' }, REFUSED],
  [{ signing: 'by 21 keys' }, REFUSED],
  [{ signing: 'with a number for a signature' }, REFUSED],
  [{ signing: 'with a field too few' }, REFUSED],
  [{ signing: 'with a field too many' }, REFUSED],
  [{ signing: 'with a misnamed field' }, REFUSED],
  [{ signing: 'with fields out of order' }, 'Object, InvalidInput'],
  [{ from: 'missing' }, REFUSED],
  [{ from: 'undeployed contract' }, REFUSED],
  [{ from: 'token contract' }, REFUSED],
]

const contractPayers = [
  [{ from: 'contract', to: 'muxed' }, OK],
  [{ from: 'contract', to: 'empty contract', amount: 100n * UNIT }, OK],
  [{ from: 'contract', to: 'self' }, OK],
  [{ from: 'contract', amount: 100n * UNIT + 1n }, code(10)],
  [{ from: 'empty contract' }, code(10)],
  [{ from: 'empty contract', amount: 0n }, OK],
]

const anyDeclaration = [
  [{ declared: 'no footprint' }, 'Trapped'],
  [{ declared: 'no read-only keys' }, 'Trapped'],
  [{ declared: 'one written key too few' }, 'Trapped'],
  [{ declared: 'trustlines as read-only' }, 'Trapped'],
  [{ declared: 'everything as read-write' }, OK],
  [{ declared: 'few instructions' }, OVER_LIMIT],
  [{ declared: 'half the instructions' }, OVER_LIMIT],
  [{ declared: 'a written byte too few' }, OVER_LIMIT],
  [{ refundable: 0 }, 'InsufficientRefundableFee'],
]

const declarations = [
  ...across('credentials', ['source', 'V1'], anyDeclaration),
  ...across('from', ['contract'], anyDeclaration),
  // The transfer's event and its nonce's rent come to exactly this.
  [{ refundable: 3795 }, OK],
  [{ refundable: 3794 }, 'InsufficientRefundableFee'],
  [{ declared: 'no nonce key' }, 'Trapped'],
  [{ declared: 'no account keys' }, 'Trapped'],
  [{ credentials: 'source', declared: 'a read byte too few' }, OVER_LIMIT],
  // A simulation allows for an account entry that has grown by the time it is read.
  [{ declared: 'a read byte too few' }, OK],
  [{ declared: 'as recorded' }, OK],
  [{ declared: 'as recorded', from: 'multisig' }, OVER_LIMIT],
]

/** Transfers, each with its outcome on the real host. `play.ts` has the defaults. */
export const CASES = [
  ...across('credentials', ['source', 'V1'], parties),
  ...across('credentials', ['V1', 'V2'], signatures),
  ...across('asset', ['USDC', 'XLM'], contractPayers),
  [{ credentials: 'source', signing: 'absent' }, REFUSED],
  [{ credentials: 'source', signing: 'for another call' }, REFUSED],
  ...declarations,
].map(([given, outcome]) => ({ name: nameOf(given), given, outcome }))

export function nameOf(given) {
  return Object.entries(given)
    .map(([name, value]) => `${name}: ${value}`)
    .join(', ')
}
