import { randomUUID } from 'node:crypto'
import { rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../errors.ts'
import { type Sandbox, startSandbox } from '../../sandbox/index.ts'
import { randomBytes, toBase64Url } from '../../stellar/crypto.ts'
import { note, print, printJson } from '../output.ts'
import { untilStopped } from '../until-stopped.ts'

type Flags = { port: number; ledgerMs: number; anchors?: number; json?: boolean }

export async function sandbox(flags: Flags) {
  const stopped = untilStopped()
  const ledger = await startSandbox({ port: flags.port, ledgerMs: flags.ledgerMs })
  const [recipient, sponsor] = [ledger.createAccount(), ledger.createAccount()]
  const started = flags.anchors ? await anchorsOn(ledger, flags.anchors) : undefined
  const settings = {
    STELLAR_NETWORK: 'testnet',
    RPC_URL: ledger.rpcUrl,
    HORIZON_URL: ledger.horizonUrl,
    RECIPIENT: recipient.address,
    REFUND_SECRET: recipient.secret,
    SPONSOR_SECRET: sponsor.secret,
    STELLAR_SECRET: ledger.createAccount({ usdc: '1000' }).secret,
    SIGNING_SECRET: ledger.createAccount().secret,
    DISTRIBUTION_SECRET: ledger.createAccount({ usdc: '100000' }).secret,
    MPP_SECRET_KEY: toBase64Url(randomBytes(32)),
    ...(started && {
      ANCHOR_DOMAINS: started.anchors.map(({ domain }) => domain).join(','),
      TOLLGATE_JOURNAL: temporaryJournal(),
    }),
  }
  if (flags.json) printJson(settings)
  else
    print(
      Object.entries(settings)
        .map((pair) => pair.join('='))
        .join('\n'),
    )
  note(`A local ledger is running at ${ledger.rpcUrl}. STELLAR_SECRET holds 1000 USDC on it.`)
  for (const { name, fiat, country, domain } of started?.anchors ?? []) {
    note(`${name} exchanges USDC and ${fiat} in ${country}, at http://${domain}.`)
  }
  note('The sandbox keeps nothing, and its keys are for it alone. Press Ctrl-C to stop.')

  await stopped
  await started?.close()
  await ledger.close()
}

/**
 * The path of a journal that is deleted when the sandbox stops. The default journal would keep these
 * anchors and their transfers after they are gone, among those of the real testnet.
 */
function temporaryJournal(): string {
  const path = join(tmpdir(), `tollgate-sandbox-${randomUUID()}.db`)
  process.once('exit', () => {
    for (const ending of ['', '-wal', '-shm']) rmSync(path + ending, { force: true })
  })
  return path
}

async function anchorsOn(ledger: Sandbox, count: number) {
  try {
    const { startAnchors } = await import('./anchors.ts')
    return await startAnchors(ledger, count, {
      onError: (error, domain) => note(`warning: ${domain}: ${messageOf(error)}`),
    })
  } catch (error) {
    await ledger.close()
    throw error
  }
}
