import { Address, Contract, nativeToScVal, StrKey, xdr } from '@stellar/stellar-sdk'
import { transferArgs, world } from '../world.ts'
import { setUpAsset, setUpParty } from './parties.ts'

const address = (party) => new Address(party.address).toScVal()
const number = nativeToScVal(1n, { type: 'u64' })
const nowhere = StrKey.encodeContract(new Uint8Array(32))

const pay = ({ payer, payee }) => transferArgs(payer.address, payee.address, 1n)

/** Calls other than a well-formed transfer, each with its error on the real host, if it has one. */
export const CALLS = [
  ['name', undefined, (c) => c.token.call('name')],
  ['symbol', undefined, (c) => c.token.call('symbol')],
  ['decimals', undefined, (c) => c.token.call('decimals')],
  ['an unknown function', 'Value, InvalidInput', (c) => c.token.call('pay')],
  ['a name that is no symbol', 'Value, InvalidInput', (c) => c.token.call('pay me')],
  [
    'an argument too few',
    'Context, UnexpectedSize',
    (c) => c.token.call('transfer', ...pay(c).slice(1)),
  ],
  ['an argument too many', 'Context, UnexpectedSize', (c) => c.token.call('name', number)],
  [
    'an amount of 64 bits',
    'Value, UnexpectedType',
    (c) => c.token.call('transfer', ...pay(c).with(2, number)),
  ],
  [
    'a number as recipient',
    'Value, UnexpectedType',
    (c) => c.token.call('transfer', ...pay(c).with(1, number)),
  ],
  [
    'a muxed payer',
    'Value, UnexpectedType',
    (c) => c.token.call('transfer', ...pay(c).with(0, address(c.muxed))),
  ],
  [
    'the balance of a muxed address',
    'Value, UnexpectedType',
    (c) => c.token.call('balance', address(c.muxed)),
  ],
  [
    'the balance of nothing',
    'Value, UnexpectedType',
    (c) => c.token.call('balance', xdr.ScVal.scvVoid()),
  ],
  [
    'a contract that is not there',
    'Storage, MissingValue',
    () => new Contract(nowhere).call('name'),
  ],
  ['a function that an account lacks', 'WasmVm, MissingValue', (c) => c.wallet.call('name')],
  ['__check_auth from outside', 'Context, InvalidAction', (c) => c.wallet.call('__check_auth')],
].flatMap(([name, error, operation]) =>
  ['USDC', 'XLM'].map((asset) => ({ name: `${name} (${asset})`, asset, error, operation })),
)

/** Simulates one of the calls in a new sandbox, and gives the RPC reply. */
export async function playCall({ asset, operation }, options = {}) {
  const w = await world(options)
  const token = await setUpAsset(w, asset, 'call')
  const [payer, payee, muxed, wallet] = ['account', 'account', 'muxed', 'contract'].map(
    (kind, index) => setUpParty(w.sandbox, token, kind, `call ${index}`),
  )
  const contracts = { token: new Contract(token.id), wallet: new Contract(wallet.address) }
  const tx = await w.build(payer, operation({ payer, payee, muxed, ...contracts }))
  return (await w.call('simulateTransaction', { transaction: tx.toXdr() })).result
}
