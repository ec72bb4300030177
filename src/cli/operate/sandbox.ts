import { startSandbox } from '../../sandbox/index.ts'
import { randomBytes, toBase64Url } from '../../stellar/crypto.ts'
import { note, print, printJson } from '../output.ts'
import { untilStopped } from '../until-stopped.ts'

export async function sandbox(flags: { port: number; ledgerMs: number; json?: boolean }) {
  const stopped = untilStopped()
  const ledger = await startSandbox({ port: flags.port, ledgerMs: flags.ledgerMs })
  const [recipient, sponsor] = [ledger.createAccount(), ledger.createAccount()]
  const settings = {
    STELLAR_NETWORK: 'testnet',
    RPC_URL: ledger.rpcUrl,
    RECIPIENT: recipient.address,
    REFUND_SECRET: recipient.secret,
    SPONSOR_SECRET: sponsor.secret,
    STELLAR_SECRET: ledger.createAccount({ usdc: '1000' }).secret,
    MPP_SECRET_KEY: toBase64Url(randomBytes(32)),
  }
  if (flags.json) printJson(settings)
  else
    print(
      Object.entries(settings)
        .map((pair) => pair.join('='))
        .join('\n'),
    )
  note(`A local ledger is running at ${ledger.rpcUrl}. STELLAR_SECRET holds 1000 USDC on it.`)
  note('It keeps nothing, and its keys are for it alone. Press Ctrl-C to stop.')

  await stopped
  await ledger.close()
}
