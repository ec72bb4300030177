import { existsSync, readdirSync } from 'node:fs'
import { parseEnv } from 'node:util'
import { parse } from 'smol-toml'
import { expect, onTestFinished, test } from 'vitest'
import { startAnchors } from '../../src/cli/sandbox/anchors.ts'
import { units } from '../support/anchor.ts'
import { anchorAt, clientOf, signInTo } from '../support/anchor-client.ts'
import { classic } from '../support/classic.ts'
import { startNode, tollgate } from '../support/process.ts'
import { listen, openWorld } from '../support/world.ts'
import { commandWith } from './ramp-stage.ts'
import { until } from './stage.ts'

const DETAILS = { first_name: 'Made', last_name: 'Up', email_address: 'made@up.example' }

async function reached(wallet, id, status) {
  const look = async () => (await wallet.get('/sep6/transaction', { id })).body.transaction
  await until(async () => (await look()).status === status)
  return look()
}

test('a deposit and a withdrawal settle by themselves, after KYC', async () => {
  const world = await openWorld({ real: true })
  const { sandbox } = world
  const errors = []
  const { anchors, close } = await startAnchors(sandbox, 2, { onError: (e) => errors.push(e) })
  onTestFinished(close)
  const { domain, account } = anchors[1]
  const user = sandbox.createAccount()
  const float = sandbox.balance(account)
  const balances = () => [sandbox.balance(user.address), sandbox.balance(account) - float]
  const wallet = await signInTo(anchorAt(`http://${domain}`), user)
  const heard = []
  const on_change_callback = await listen(async (request) => {
    heard.push((await request.json()).transaction.status)
    return new Response()
  }, onTestFinished)

  const fields = { asset_code: 'USDC', account: user.address }
  const { id } = (await wallet.get('/sep6/deposit', { ...fields, on_change_callback })).body
  await reached(wallet, id, 'pending_customer_info_update')
  const asked = await wallet.get('/sep12/customer', { transaction_id: id, type: 'sep6' })
  expect(Object.keys(asked.body.fields)).toEqual(Object.keys(DETAILS))
  await wallet.put('/sep12/customer', DETAILS)
  expect(Number((await reached(wallet, id, 'completed')).amount_in)).toBe(1820)
  expect(balances()).toEqual([units('99'), -units('99')])
  await until(() => heard.includes('completed'))

  const withdrawal = (await wallet.get('/sep6/withdraw', { ...fields, amount: '50' })).body
  const { withdraw_memo } = await reached(wallet, withdrawal.id, 'pending_user_transfer_start')
  await classic(world).pay({ from: user, to: account, amount: '50', memo: BigInt(withdraw_memo) })
  expect(Number((await reached(wallet, withdrawal.id, 'completed')).amount_out)).toBe(881.1)
  expect([...balances(), errors]).toEqual([units('49'), -units('49'), []])
})

test("USDC's issuer and the first anchor name each other", async () => {
  const { sandbox } = await openWorld()
  const { anchors, close } = await startAnchors(sandbox, 2)
  onTestFinished(close)
  const get = async (path) => (await fetch(sandbox.horizonUrl + path)).json()
  const [{ asset_code, asset_issuer }] = (await get('/assets'))._embedded.records
  const { home_domain } = await get(`/accounts/${asset_issuer}`)
  expect(home_domain).toBe(anchors[0].domain)
  const toml = await fetch(`http://${home_domain}/.well-known/stellar.toml`)
  expect(parse(await toml.text()).CURRENCIES).toMatchObject([
    { code: asset_code, issuer: asset_issuer },
  ])
})

test('--anchors prints the domains of anchors that differ, and stops with them', async () => {
  const command = startNode('dist/cli.js', { args: ['sandbox', '--port', '0', '--anchors', '8'] })
  const line = await command.printed(/(?<=^ANCHOR_DOMAINS=).*(?=\n)/m)
  expect(line).toMatch(/^localhost:\d+(,localhost:\d+){7}$/)

  const offers = []
  for (const domain of line.split(',')) {
    const anyone = clientOf(anchorAt(`http://${domain}`))
    const toml = parse((await anyone.get('/.well-known/stellar.toml')).body)
    expect(toml).toMatchObject({
      TRANSFER_SERVER: `http://${domain}/sep6`,
      KYC_SERVER: `http://${domain}/sep12`,
      TRANSFER_SERVER_SEP0024: `http://${domain}/sep24`,
      DIRECT_PAYMENT_SERVER: `http://${domain}/sep31`,
      ANCHOR_QUOTE_SERVER: `http://${domain}/sep38`,
      WEB_AUTH_FOR_CONTRACTS_ENDPOINT: `http://${domain}/auth/contracts`,
    })
    const [token, fiat] = (await anyone.get('/sep38/info')).body.assets
    const sides = { sell_asset: token.asset, buy_asset: fiat.asset, context: 'sep31' }
    const { body } = await anyone.get('/sep38/price', { ...sides, sell_amount: '100' })
    offers.push(`${fiat.country_codes} ${Number(body.buy_amount)} ${fiat.asset.slice(-3)}`)
  }
  expect(offers).toEqual([
    'US 99.5 USD',
    'MX 1762.2 MXN',
    'MX 1754.61 MXN',
    'BR 530.72 BRL',
    'NG 144795 NGN',
    'PH 5696.64 PHP',
    'DE 89.27 EUR',
    'KE 12547.6 KES',
  ])

  command.child.kill('SIGINT')
  expect(await command.exited).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining('warning'),
  })
})

test('its anchors are kept in a journal that is deleted with them', async ({ onTestFinished }) => {
  const command = startNode('dist/cli.js', { args: ['sandbox', '--port', '0', '--anchors', '1'] })
  const settings = parseEnv(await command.printed(/.*TOLLGATE_JOURNAL.*\n/s))
  const { home, json } = commandWith(settings, onTestFinished)
  expect(await json('anchors list')).toMatchObject([{ domain: settings.ANCHOR_DOMAINS }])
  expect([existsSync(settings.TOLLGATE_JOURNAL), readdirSync(home)]).toEqual([true, []])

  command.child.kill('SIGINT')
  await command.exited
  expect(existsSync(settings.TOLLGATE_JOURNAL)).toBe(false)
})

test('more anchors than there are is refused', async () => {
  const { code, stderr } = await tollgate(['sandbox', '--port', '0', '--anchors', '9'])
  expect([code, stderr]).toEqual([2, expect.stringMatching(/--anchors.*\b8\b/)])
})
