import { Keypair, Operation, StrKey } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { HOME_DOMAIN } from '../support/anchor.ts'
import { openScene } from './scene.ts'

/** What a check finds, as `status: found`. Whatever is wrong has to come with advice. */
async function found(anchor, name) {
  const { status, found, fix } = (await anchor.check()).find(({ check }) => check === name)
  expect(Boolean(fix)).toBe(status === 'failed' || status === 'warning')
  return `${status}: ${found}`
}

/** An anchor that does no background work, as the command has it. */
async function idle(s, options) {
  const running = s.anchor
  const anchor = s.restart(options)
  s.anchor = running
  await anchor.close()
  return anchor
}

async function openServed(...options) {
  const s = await openScene(...options)
  s.hosts.set(HOME_DOMAIN, (request) => s.anchor.fetch(request))
  return s
}

test('a sound anchor passes, until a transaction needs attention or the key is changed', async () => {
  const s = await openServed(({ sponsor }) => ({ sponsor: { signer: sponsor.secret } }))
  await s.begin('deposit', { amount: '100' })
  const notOk = (await s.anchor.check()).filter(({ status }) => status !== 'ok')
  expect(notOk.map(({ check, status }) => `${check} ${status}`)).toEqual([
    'Channels skipped',
    'SEP-45 skipped',
  ])
  await s.withdrawal({ amount: '5' })
  expect(await found(s.anchor, 'Attention')).toMatch(/^warning: 1 transaction needs/)
  const rekeyed = await idle(s, { encryptionKey: 'k'.repeat(32) })
  expect(await found(rekeyed, 'Store')).toMatch(/^failed: The encryption key/)
})

test("it compares the saved cursor with the node's history", async () => {
  const s = await openServed({}, { historyLedgers: 20 })
  await s.begin('withdrawal', { amount: '100' })
  await s.anchor.close()
  await s.pause(200_000)
  expect(await found(s.anchor, 'History')).toMatch(/^failed: .*history starts at/)
  const store = s.store('later')
  expect(await found(await idle(s, { store }), 'History')).toMatch(/^warning: .*not been watched/)

  s.restart({ store })
  await s.pause(5000)
  await s.anchor.close()
  const reset = await openServed({}, { historyLedgers: 20, clock: s.clock })
  const moved = await idle(reset, { store, asset: { distribution: s.distribution.secret } })
  expect(await found(moved, 'History')).toMatch(/^failed: .*node is only at/)
})

test('it finds what is wrong with an account, a key or a hook', async () => {
  const s = await openServed()
  const [shared, cosigner] = [s.sandbox.createAccount({ usdc: '5' }), s.sandbox.createAccount()]
  const signer = { ed25519PublicKey: cosigner.address, weight: 1 }
  await s.submit(shared, Operation.setOptions({ medThreshold: 2, signer }))
  const from = ({ secret }, more) => ({ asset: { distribution: secret, ...more } })
  const nobody = Keypair.random().secret()
  const contractId = s.assetOf().contractId(s.sandbox.passphrase)
  const cases = [
    [from({ secret: nobody }), 'Account', /^failed: .*has no account/],
    [{ asset: { currency: `USDX:${s.user.address}` } }, 'Account', /^failed: .*no trustline/],
    [from(cosigner), 'Account', /^failed: .*holds 0 USDC/],
    [from(shared), 'Account', /^failed: .*cannot sign its payments alone/],
    [from(s.user, { deposit: { max: '5000' } }), 'Account', /^warning: .*holds 1000 USDC/],
    [from(s.user, { deposit: { createAccount: '99999' } }), 'Account', /^warning/],
    [{ sponsor: { signer: nobody } }, 'Sponsor', /^failed: .*has no account/],
    [{ sponsor: { signer: s.sponsor.secret, channels: 2 } }, 'Channels', /^failed: 2 of 2/],
    [{ signingKey: s.distribution.secret }, 'Key', /^failed/],
    [{ ...from(shared), signingKey: cosigner.secret }, 'Key', /^failed/],
    [{ signIn: { contractId: StrKey.encodeContract(Buffer.alloc(32)) } }, 'SEP-45', /no contract/],
    [{ signIn: { contractId }, signingKey: nobody }, 'SEP-45', /^failed: .*has no account/],
    [{ signIn: { contractId } }, 'SEP-45', /^ok/],
    [{ asset: { fiat: 'MXN' }, rates: { price: () => 17 } }, 'Rates', /^failed: .*rates.price/],
    [{ asset: { fiat: 'MXN' }, rates: { price: () => '17' } }, 'Rates', /^ok/],
    [{ signingKey: nobody }, 'TOML', /^failed: SIGNING_KEY/],
    [{ network: 'pubnet' }, 'RPC node', /^failed/],
    [{ network: 'pubnet' }, 'Account', /^skipped/],
  ]
  for (const [options, name, wanted] of cases) {
    expect(await found(await idle(s, options), name)).toMatch(wanted)
  }
})

test('it reads stellar.toml as the home domain serves it', async () => {
  const s = await openServed()
  const toml = await (await s.anchor.request('/.well-known/stellar.toml')).text()
  const cases = [
    [() => new Response(toml), /^failed: Wallets in a browser/],
    [() => new Response('<html>'), /^failed: .*is not TOML/],
    [() => Response.redirect('https://www.anchor.test/', 301), /^failed: .*answers 301/],
    [() => Promise.reject(new Error()), /^failed: .*did not answer/],
  ]
  for (const [serve, wanted] of cases) {
    s.hosts.set(HOME_DOMAIN, serve)
    expect(await found(s.anchor, 'TOML')).toMatch(wanted)
  }
})
