import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'vitest'
import { listen } from '../support/world.ts'
import { openStage, YES } from './ramp-stage.ts'

test('`proof verify` takes a signer, prints JSON, and asks Horizon', async (context) => {
  const { expect, onTestFinished: defer } = context
  const { run, json, home, domain, sandbox, payer, sponsor } = await openStage(context)
  const { id } = await json(`cashout 5 --anchor ${domain}`, YES)
  const signed = await run(`proof create ${id}`, [], { STELLAR_SECRET: sponsor.secret })
  expect(signed.stderr).toContain(`verifies only with --signer ${sponsor.address}`)
  writeFileSync(join(home, 'proof.json'), signed.stdout)

  const forgetful = await listen(async (request) => {
    const call = await request.json()
    const init = { method: 'POST', headers: request.headers, body: JSON.stringify(call) }
    const body = await (await sandbox.fetch(sandbox.rpcUrl, init)).json()
    if (call.method === 'getTransaction') {
      const oldestLedgerCloseTime = Number(body.result.latestLedgerCloseTime) + 60
      Object.assign(body.result, { status: 'NOT_FOUND', oldestLedgerCloseTime })
    }
    return Response.json(body)
  }, defer)
  const trusted = `--signer ${sponsor.address}`
  const old = `${trusted} --rpc-url ${forgetful}`

  async function ending(flags) {
    const { code, stdout } = await run(`proof verify proof.json --json ${flags}`.trim())
    const { verdict, checks, proof } = JSON.parse(stdout)
    expect(proof).toEqual(JSON.parse(signed.stdout))
    const faults = checks.filter(({ status }) => status === verdict || status === 'failed')
    return [code, verdict, ...faults.map(({ part }) => part)]
  }
  expect(await ending(trusted)).toEqual([0, 'valid'])
  expect(await ending('')).toEqual([1, 'unconfirmed', 'signer'])
  expect(await ending(`--signer ${payer.address}`)).toEqual([1, 'invalid', 'signer'])
  expect(await run('proof verify proof.json --signer me')).toMatchObject({ code: 2, stdout: '' })

  expect(await run(`proof verify proof.json ${old}`)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/Could not be checked:.*does not reach back/s),
    stderr: expect.stringContaining('--horizon-url'),
  })
  expect(
    await run(`proof verify proof.json ${old} --horizon-url ${sandbox.horizonUrl}`),
  ).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/moved 5 USDC.*is valid\. It is of a test network/s),
  })
})
