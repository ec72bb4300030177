import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Keypair, Networks } from '@stellar/stellar-sdk'
import { expect, test } from 'vitest'
import { openStage } from './stage.ts'

const LIST = ['channels', 'list']
const utf16 = (text) => Buffer.from(text, 'utf16le')

test.concurrent.for([
  ['UTF-16 with export and quotes', (s) => utf16(`\ufeffexport SPONSOR_SECRET="${s}"\r\n`)],
  ['big-endian UTF-16 with no mark', (s) => utf16(`SPONSOR_SECRET = '${s}' # é\n`).swap16()],
])('reads a .env file in %s', async ([, fileFor], t) => {
  const { sponsor, write, json } = await openStage(t)
  write('.env', fileFor(sponsor.secret))
  expect((await json(LIST, { SPONSOR_SECRET: '' })).sponsor).toBe(sponsor.address)
})

test.concurrent('a flag beats the environment, which beats the file', async (t) => {
  const { sandbox, sponsor, write, json } = await openStage(t, { passphrase: Networks.PUBLIC })
  write('secret', `${sponsor.secret}\r\n`)
  write('live.env', `\ufeffSTELLAR_NETWORK=pubnet\r\nSPONSOR_SECRET=${Keypair.random().secret()}`)
  const env = { RPC_URL: 'no URL', SPONSOR_SECRET: '', SPONSOR_SECRET_FILE: 'secret' }
  const listed = await json([...LIST, '--dotenv', 'live.env', '--rpc-url', sandbox.rpcUrl], env)
  expect(listed.sponsor).toBe(sponsor.address)
})

const SLIP = Keypair.random().secret().slice(0, -1)

test.concurrent.for([
  ['no sponsor', LIST, { SPONSOR_SECRET: '' }, 'Set SPONSOR_SECRET in the environment or in .env'],
  ['a secret cut short', LIST, { SPONSOR_SECRET: SLIP }, 'in the environment must be a secret key'],
  ['a secret as an argument', [...LIST, `--secret=${SLIP}`], {}, 'An argument holds a secret key'],
  ['a bad line of keys', [...LIST, '--keys', 'keys'], {}, 'Line 2 of keys must be a secret key'],
  ['a missing settings file', [...LIST, '--dotenv', 'nope'], {}, 'Cannot read nope'],
  ['a node on another network', [...LIST, '--network', 'pubnet'], {}, '--rpc-url or --network'],
  ['a missing store', [...LIST, '--store', 'typo.db'], {}, 'typo.db, and there is no such file'],
  ['a count of 1.5', ['channels', 'create', '--count', '1.5'], {}, 'whole number from 1 to 5000'],
])('%s ends with code 2 and one line that holds no secret', async ([, args, env, advice], t) => {
  const { run, write, directory } = await openStage(t)
  write('keys', `# channels\n${SLIP}`)
  const { code, stdout, stderr } = await run(args, env)
  expect([code, stdout, stderr]).toEqual([2, '', expect.stringMatching(/^error: .*\n$/)])
  expect(stderr).toContain(advice)
  expect(stderr).not.toContain(SLIP.slice(0, 20))
  expect(existsSync(join(directory, 'typo.db'))).toBe(false)
})

test.concurrent("doctor's help names each secret that it checks", async (t) => {
  const { stdout } = await (await openStage(t)).run(['doctor', '--help'])
  for (const name of ['SPONSOR_SECRET', 'REFUND_SECRET', 'MPP_SECRET_KEY']) {
    expect(stdout).toContain(`Set ${name}`)
  }
})

test.concurrent.for(['create', 'list', 'close'])('channels %s has help', async (name, t) => {
  const { code, stdout } = await (await openStage(t)).run(['channels', name, '--help'])
  expect(code).toBe(0)
  expect(stdout).toMatch(new RegExp(`SPONSOR_SECRET.*Example:\\s+tollgate channels ${name}`, 's'))
})
