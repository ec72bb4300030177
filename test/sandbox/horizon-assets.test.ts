import { Asset, Claimant, Horizon, Operation } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { newcomer, run, USDC, USDC_ASSET, world } from './world.ts'

async function assetWorld() {
  const w = await world()
  const horizon = new Horizon.Server(w.sandbox.horizonUrl, { allowHttp: true })
  const asset = async (code) => (await horizon.assets().forCode(code).call()).records[0]
  const account = (address) => horizon.accounts().accountId(address).call()
  return { w, sandbox: w.sandbox, horizon, asset, account }
}

const names = ({ records }) => records.map((each) => `${each.asset_code}:${each.asset_issuer}`)

test('an asset counts its trustlines, claimable balances and contracts', async () => {
  const { w, sandbox, asset } = await assetWorld()
  sandbox.setBalance(w.bob.address, 'USDC', '2.5')
  sandbox.setTrustline(w.bob.address, 'USDC', { authorized: false })
  sandbox.setBalance(sandbox.createContractAccount({ owner: w.bob.address }), 'USDC', '7')
  sandbox.setBalance(w.bob.address, sandbox.createToken({ decimals: 7 }), '9')
  const claimants = [new Claimant(w.sponsor.address)]
  await run(
    w,
    [w.alice],
    Operation.createClaimableBalance({ asset: USDC_ASSET, amount: '1', claimants }),
  )

  expect(await asset('USDC')).toMatchObject({
    asset_type: 'credit_alphanum4',
    asset_issuer: USDC_ASSET.issuer,
    paging_token: `USDC_${USDC_ASSET.issuer}_credit_alphanum4`,
    contract_id: USDC,
    accounts: { authorized: 2, unauthorized: 1 },
    balances: { authorized: '9.0000000', unauthorized: '2.5000000' },
    num_claimable_balances: 1,
    claimable_balances_amount: '1.0000000',
    num_contracts: 1,
    contracts_amount: '7.0000000',
  })
})

test("an asset made by transactions has its issuer's domain and flags, until its last trustline goes", async () => {
  const { w, asset, account } = await assetWorld()
  const line = { asset: new Asset('LONGER', w.alice.address) }
  await run(w, [w.alice], Operation.setOptions({ homeDomain: 'alice.example', setFlags: 2 }))
  await run(w, [w.bob], Operation.changeTrust(line))

  expect((await account(w.alice.address)).home_domain).toBe('alice.example')
  const record = await asset('LONGER')
  expect(record).toMatchObject({
    _links: { toml: { href: 'https://alice.example/.well-known/stellar.toml' } },
    asset_type: 'credit_alphanum12',
    flags: { auth_revocable: true, auth_required: false },
  })
  expect(record).not.toHaveProperty('contract_id')
  await run(w, [w.bob], Operation.changeTrust({ ...line, limit: '0' }))
  expect(await asset('LONGER')).toBeUndefined()
})

test('assets come in pages, by code and then issuer, and filters last across pages', async () => {
  const { w, sandbox, horizon } = await assetWorld()
  const issuers = [newcomer().address, newcomer().address].sort()
  const of = (...codes) => codes.flatMap((code) => issuers.map((issuer) => `${code}:${issuer}`))
  const all = [...of('1', 'A', 'AB', 'ABCDE', 'B'), `USDC:${USDC_ASSET.issuer}`, ...of('usdc')]
  for (const name of all.toReversed()) sandbox.setBalance(w.bob.address, name, '1')

  const first = await horizon.assets().call()
  const second = await first.next()
  const end = await second.next()
  expect([first, second, end].map(names)).toEqual([all.slice(0, 10), all.slice(10), []])
  expect(names(await end.next())).toEqual([])
  expect(names(await second.prev())).toEqual(all.slice(0, 10).reverse())
  expect(names(await horizon.assets().order('desc').limit(200).call())).toEqual(all.toReversed())
  expect(names(await horizon.assets().forCode('usdc').call())).toEqual(of('usdc'))

  const { _links } = await (
    await fetch(`${sandbox.horizonUrl}/assets?asset_issuer=${issuers[1]}&limit=2`)
  ).json()
  expect(_links.next.href.split('?')[0]).toBe(`${sandbox.horizonUrl}/assets`)
  const { _embedded } = await (await fetch(_links.next.href)).json()
  expect(names(_embedded)).toEqual([`AB:${issuers[1]}`, `ABCDE:${issuers[1]}`])
})

test("setHomeDomain sets and removes the domain of USDC's issuer, and refuses what no ledger holds", async () => {
  const { sandbox, asset, account } = await assetWorld()
  const { issuer } = USDC_ASSET
  const longest = `${'a'.repeat(24)}.example`
  sandbox.setHomeDomain(issuer, longest)
  for (const domain of [`a${longest}`, 'é.example', 'a\n', undefined]) {
    expect(() => sandbox.setHomeDomain(issuer, domain)).toThrow('32 printable ASCII')
  }
  expect(() => sandbox.setHomeDomain(newcomer().address, longest)).toThrow('does not exist')
  expect((await account(issuer)).home_domain).toBe(longest)
  expect((await asset('USDC'))._links.toml.href).toBe(`https://${longest}/.well-known/stellar.toml`)

  sandbox.setHomeDomain(issuer, '')
  expect(await account(issuer)).not.toHaveProperty('home_domain')
  expect((await asset('USDC'))._links.toml.href).toBe('')
})
