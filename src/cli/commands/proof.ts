import type { Command } from 'commander'
import { withSettings } from '../settings.ts'
import { JOURNAL_HELP } from './routes.ts'

const example = (words: string) => `\nExample:\n  tollgate proof ${words}`

export function registerProof(program: Command): void {
  const proof = program
    .command('proof')
    .description('Make and check proofs of payment')
    .addHelpText('after', example('verify proof.json'))

  const create = proof
    .command('create')
    .description('Sign a proof of payment for a completed transfer')
    .argument('<id>')
    .option('--out <file>', 'write to this new file, not to stdout')
    .option('--html', 'a page to print, not JSON; the default if --out ends in .html')
    .option('--sender <name>', "the sender's name, to show in the proof")
    .option('--recipient <name>', "the recipient's name, to show in the proof")
  withSettings(create, ['network', 'journal', 'payerSecret'])
    .addHelpText('after', JOURNAL_HELP)
    .addHelpText('after', example('create ID --out proof.json'))
    .action(async (id, flags) => (await import('../ramp/proof/create.ts')).create(id, flags))

  const verify = proof
    .command('verify')
    .description("Check anyone's proof against the ledger; needs no key")
    .argument('<file>', 'the JSON proof, or - for stdin')
    .option('--signer <address>', "who must have signed it (default: the proof's account)")
    .option('--json', 'print the result as JSON')
  withSettings(verify, ['network', 'rpcUrl', 'horizonUrl'])
    .addHelpText('after', '\nHorizon is asked for a transaction that the RPC node no longer has.')
    .addHelpText('after', example('verify proof.json'))
    .action(async (file, flags) => (await import('../ramp/proof/verify.ts')).verify(file, flags))
}
