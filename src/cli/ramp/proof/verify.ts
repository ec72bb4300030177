// The `tollgate proof verify` command.

import { Readable } from 'node:stream'
import { isAttestor } from '../../../audit/statement.ts'
import { createRamp, type ProofCheck, type ProofVerification } from '../../../ramp/index.ts'
import { PUBNET } from '../../../stellar/network.ts'
import { readUpTo } from '../../../traffic/body.ts'
import { parseJson } from '../../../traffic/json.ts'
import { connectionIn } from '../../connection.ts'
import { EXIT, UsageError } from '../../failure.ts'
import { bold, note, plain, print, printJson } from '../../output.ts'
import { type SettingFlags, Settings } from '../../settings.ts'
import { encodingOf, readTextFile } from '../../text-file.ts'
import { inFlagsTerms } from '../open.ts'
import { amountOf } from '../transfers/describe.ts'

type Flags = SettingFlags & { signer?: string; json?: boolean }

/** A proof has about 2 KB. */
const MAX_INPUT_BYTES = 2 * 1024 * 1024

const HEADINGS: Record<ProofCheck['status'], string> = {
  failed: 'Failed',
  unconfirmed: 'Could not be checked',
  confirmed: 'Confirmed',
  'anchor-word': "Only an anchor's word",
  'signer-word': "Only the signer's word",
}

const VERDICTS: Record<ProofVerification['verdict'], string> = {
  valid: 'The proof is valid.',
  invalid: 'The proof is not valid.',
  unconfirmed: 'The proof could not be confirmed.',
}

export async function verify(path: string, flags: Flags) {
  const { signer } = flags
  if (signer !== undefined && !isAttestor(signer)) {
    throw new UsageError('--signer must be an address (G…).')
  }
  const settings = new Settings(flags)
  const { network, rpcUrl } = connectionIn(settings)
  const horizonUrl = settings.get('horizonUrl')?.value
  const proof = await proofIn(path)
  const verification = await createRamp({ network: { passphrase: network.passphrase }, rpcUrl })
    .verifyProof(proof, { signer, horizonUrl })
    .catch((error) => Promise.reject(inFlagsTerms(error)))
  if (verification.verdict !== 'valid') process.exitCode = EXIT.failed
  if (flags.json) return printJson(verification)
  printVerification(verification)
  const isTooOld = ({ part, status }: ProofCheck) => part === 'payment' && status === 'unconfirmed'
  if (!horizonUrl && verification.checks.some(isTooOld)) {
    note('To look for an older transaction, set HORIZON_URL or pass --horizon-url.')
  }
}

async function proofIn(path: string): Promise<unknown> {
  const text = path === '-' ? await readStdin() : readTextFile(path)
  const proof = parseJson(text)
  if (proof) return proof
  const why = text.trimStart().startsWith('<')
    ? 'is a page. Give the proof as JSON, as `tollgate proof create` writes it without --html'
    : 'is not valid JSON'
  throw new UsageError(`${path === '-' ? 'The input' : path} ${why}.`)
}

async function readStdin(): Promise<string> {
  const bytes = await readUpTo(Readable.toWeb(process.stdin) as ReadableStream, MAX_INPUT_BYTES)
  if (!bytes) throw new UsageError('The input is larger than 2 MiB.')
  return new TextDecoder(encodingOf(bytes)).decode(bytes)
}

function printVerification({ verdict, checks, proof }: ProofVerification): void {
  const { id, network, sent, received } = proof
  const claim = `${amountOf(sent)} sent, ${amountOf(received)} received`
  print(plain(`It says of transfer ${id} on ${network}: ${claim}.`))
  for (const [status, heading] of Object.entries(HEADINGS)) {
    const group = checks.filter((check) => check.status === status)
    if (group.length > 0) print(`\n${bold(`${heading}:`)}`)
    for (const { message } of group) print(`  ${plain(message)}`)
  }
  const warning =
    network === PUBNET.id ? '' : ' It is of a test network, whose tokens have no value.'
  print(`\n${bold(VERDICTS[verdict])}${warning}`)
}
