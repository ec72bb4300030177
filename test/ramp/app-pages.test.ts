import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { commandFor } from '../../src/ramp/app/pages/command.ts'
import { proofPage } from '../../src/ramp/index.ts'
import { HOSTILE, wordsOf } from '../dashboard/desk.ts'
import { CORRIDOR } from '../support/routes.ts'
import { openRoutesStage, REMITTANCE } from './app-stage.ts'

test('a card shows each figure with its source, and the command for each question', async () => {
  const profiles = {
    ...CORRIDOR,
    'pesos.test': { ...CORRIDOR['pesos.test'], min: '5', max: '2000' },
  }
  const { mount } = await openRoutesStage(profiles, { operatorFee: { fixed: '5' } })
  const { words } = mount()
  const remittance = await words(REMITTANCE)
  for (const part of [
    '2 routes from USD in United States to MXN in Mexico',
    'dollars.test → pesos.test Best through USDC 9,604.00 MXN arrives quoted',
    'On-ramp fee 5.00 USDC quoted Network fee 0.00001 XLM estimated',
    'fee 5.00 USDC published Off-ramp fee 9.80 USDC quoted',
    'Rate 1 USD = 20.00 MXN quoted Time 60 min estimated',
    'Limits 5 to 2,000 USDC published',
    'tollgate transfers start 500 --from US --to MX --network testnet',
  ]) {
    expect(remittance).toContain(part)
  }
  expect(await words({ from: 'USDC', to: 'MX', amount: ' 25 ', sort: 'cheapest' })).toMatch(
    /pesos.test Cheapest .* tollgate cashout 20 --anchor pesos.test --fiat MXN --network testnet/,
  )
  expect(await words({ from: 'US', to: 'USDC', amount: '100' })).toContain(
    'tollgate topup 99 --anchor dollars.test --fiat USD --network testnet',
  )
  expect(await words({ from: 'MX', to: 'USDC', amount: '2000' })).toContain(
    'tollgate topup 98 --anchor pesos.test --fiat MXN --network testnet',
  )
})

test("a shell reads each of a command's values as one word", async () => {
  const { ramp } = await openRoutesStage()
  const { routes, meta } = await ramp.routes({ from: 'USDC', to: 'MX', amount: '20' })
  const fiat = `a b'c"$HOME;*`
  routes[0].offRamp.order.fiat = fiat
  const { line } = commandFor(routes[0], meta, { network: 'stellar:other', anchors: [] })
  const read = execFileSync('sh', ['-c', `printf '%s\\n' ${line}`], { encoding: 'utf8' })
  expect(read).toBe(`tollgate\ncashout\n20\n--anchor\npesos.test\n--fiat\n${fiat}\n`)
})

test('an unlisted anchor and a lookalike of USDC are pointed out', async () => {
  const { world, mount } = await openRoutesStage({})
  const issuer = world.sandbox.createAccount()
  const currency = `USDC:${issuer.address}`
  world.sandbox.setBalance(world.distribution.address, currency, '1000')
  const asset = { currency, countries: ['US', 'EC'] }
  world.serve({ homeDomain: 'other.test', asset })
  const ramp = world.ramp()
  ramp.catalogue.import(
    JSON.stringify([{ domain: 'other.test', listed: false, issuers: [issuer.address] }]),
  )
  const words = await mount({}, ramp).words({ from: currency, to: 'US', amount: '20' })
  expect(words).toContain(`USDC (issuer ${issuer.address.slice(0, 6)}…`)
  expect(words).toContain('other.test is not listed')
  expect(words).toMatch(
    new RegExp(`not the network's USDC. It is USDC , issued by ${issuer.address}`),
  )
  // It works in two countries, so its command names the country.
  expect(words).toContain(`tollgate cashout 20 --to US --currency ${currency}`)
})

test('a page without routes says why, and keeps what was entered', async () => {
  const { world, mount } = await openRoutesStage()
  world.hosts.delete('margin.test')
  const { get, page, words } = mount()
  expect(await words({ from: 'USDC', utm_source: 'mail' })).toContain('Anchors that are up: 2 of 3')
  expect(await words({ ...REMITTANCE, to: 'BR' })).toMatch(/No route .* BRL in Brazil/)
  expect(await words(REMITTANCE)).toMatch(/1 route from .* Left out .*margin.test/)

  const mistaken = { from: HOSTILE, to: 'MXN', amount: HOSTILE, sort: HOSTILE }
  expect((await get('', mistaken)).status).toBe(400)
  const shown = await page(mistaken)
  expect(shown).toContain('role="alert"')
  expect(shown).toContain('<option value="MXN" selected>')
  expect(shown).not.toMatch(/<img|<script/)

  const { mount: mountEmpty } = await openRoutesStage({})
  expect(await mountEmpty().words()).toContain('tollgate anchors add DOMAIN')
})

test("a proof's page holds every part, and claims only what a verification of it found", async () => {
  const { ramp, pay } = await openRoutesStage(undefined, { operatorFee: { fixed: '5' } })
  const proof = await pay({ sender: 'A buyer', recipient: HOSTILE })
  const page = proofPage(proof)
  const references = proof.legs.flatMap(({ anchor, reference, bankReference, payment }) => [
    ...[anchor, reference, bankReference],
    ...[payment.hash, payment.from, payment.to],
  ])
  for (const part of [
    ...['word 500.00 USD', 'word 9,604.00 MXN', 'fee 5.00 USDC', 'Fee 9.80 USDC', 'A buyer'],
    ...[proof.id, proof.signer, proof.signature, ...references],
    ...['Not verified.', 'tollgate proof verify proof.json --network testnet'],
  ]) {
    expect(wordsOf(page)).toContain(part)
  }
  expect(page).not.toMatch(/Verified|Confirmed|<img|<script/)
  const [, file] = /href="data:application\/json,([^"]*)"/.exec(page)
  expect(JSON.parse(decodeURIComponent(file))).toEqual(proof)

  const valid = await ramp.verifyProof(proof)
  expect(proofPage(proof, valid).match(/Verified\.|Confirmed on the ledger/g)).toHaveLength(3)

  const [, cashOut] = proof.legs
  const [sent, received] = [cashOut.payment.amount, { ...cashOut.payment.amount, amount: '1000' }]
  const inTokens = { ...proof, sent, received, legs: [{ ...cashOut, money: received }] }
  expect(wordsOf(proofPage(inTokens))).toMatch(/Sent 490.* Received, by the anchor.*word 1,000/)

  const changed = structuredClone(proof)
  changed.legs[1].payment.amount.amount = '1'
  expect(() => proofPage(changed, valid)).toThrow('`verification` is of another proof')
  expect(wordsOf(proofPage(changed, await ramp.verifyProof(changed)))).toMatch(
    /Not valid\. .* has been changed.* Confirmed on the ledger .* Contradicted by the ledger/,
  )
})

test('a route without a rate shows no amount, and is not called the cheapest', async () => {
  const { ramp, mount, rewrite } = await openRoutesStage({ 'pesos.test': CORRIDOR['pesos.test'] })
  rewrite('pesos.test', /stellar\.toml$/, (toml) => toml.replace(/^ANCHOR_QUOTE_SERVER.*/m, ''))
  ramp.catalogue.import('domain,country,currency\npesos.test,MX,MXN')
  const { words } = mount()
  const cashOut = await words({ from: 'USDC', to: 'MXN', amount: '20', sort: 'cheapest' })
  expect(cashOut).toMatch(/Lowest stated fees .* \? MXN arrives unknown .* Rate — unknown/)
  expect(await words({ from: 'MXN', to: 'USDC', amount: '20' })).toContain('cannot be run until')
})
