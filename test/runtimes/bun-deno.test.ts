import { cpSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { inProject } from '../support/process.ts'
import { openWorld, PRICE, SECRET } from '../support/world.ts'
import { run, tool } from './tools.ts'

const COMMANDS = {
  Bun: () => [tool('bun'), ['run', '--no-install']],
  Deno: (folder) => [
    tool('deno'),
    [
      ...['run', '--no-prompt', '--no-lock', '--cached-only', '--node-modules-dir=manual'],
      ...['--allow-net=127.0.0.1', `--allow-read=${folder}`, `--allow-write=${folder}`],
    ],
  ],
}
const QUIET = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }

describe.each(Object.keys(COMMANDS))('%s', (runtime) => {
  test.each(['pull', 'sponsored'])('serves and pays a request on SQLite: %s', async (mode) => {
    const world = await openWorld({ real: true })
    const { sandbox, directory, recipient, sponsor, payer } = world
    // Beside the package's manifest, the program finds the package by its own name.
    for (const path of ['package.json', 'dist']) {
      cpSync(inProject(path), join(directory, path), { recursive: true })
    }
    cpSync(inProject('test/runtimes/programs/trade.mjs'), join(directory, 'trade.mjs'))
    symlinkSync(inProject('node_modules'), join(directory, 'node_modules'))

    const settings = JSON.stringify({
      rpcUrl: sandbox.rpcUrl,
      books: join(directory, 'books.db'),
      recipient: recipient.address,
      secretKey: SECRET,
      payer: payer.secret,
      sponsor: mode === 'sponsored' ? { signer: sponsor.secret } : undefined,
    })
    const [command, args] = COMMANDS[runtime](directory)
    const printed = await run(command, [...args, 'trade.mjs', settings], {
      cwd: directory,
      env: { PATH: process.env.PATH, HOME: directory, ...QUIET },
    })

    const [{ hash, feeSource }] = sandbox.transactions()
    expect(JSON.parse(printed)).toEqual({
      runtime: expect.stringContaining(runtime),
      status: 200,
      body: { heard: 'hello' },
      transaction: hash,
    })
    const feePayer = mode === 'sponsored' ? sponsor : payer
    expect([world.sellerBalance(), feeSource]).toEqual([PRICE, feePayer.address])
    // Node reads the file that the other runtime wrote.
    expect(await world.gate().payments.list()).toMatchObject([{ state: 'delivered' }])
  })
})
