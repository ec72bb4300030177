import { writeFileSync } from 'node:fs'
import { Keypair } from '@stellar/stellar-sdk/base'
import { messageOf } from '../../errors.ts'
import { randomBytes, toBase64Url } from '../../stellar/crypto.ts'
import { UsageError } from '../failure.ts'
import { note, print, printJson } from '../output.ts'

export function keygen({
  challenge,
  out,
  json,
}: {
  challenge?: boolean
  out?: string
  json?: boolean
}) {
  const pair = challenge ? undefined : Keypair.random()
  const [address, secret] = [pair?.publicKey(), pair?.secret() ?? toBase64Url(randomBytes(32))]
  if (out !== undefined) save(secret, out)
  const shown = { address, secret: out === undefined ? secret : undefined }

  if (json) return printJson(shown)
  if (!address) return shown.secret ? print(shown.secret) : undefined
  print(`Address: ${address}`)
  if (shown.secret) print(`Secret:  ${shown.secret}`)
  note('The account exists once someone has sent it at least 1 XLM.')
}

function save(secret: string, path: string) {
  try {
    // An existing file is never overwritten, because it may be the only copy of a key.
    writeFileSync(path, `${secret}\n`, { flag: 'wx', mode: 0o600 })
  } catch (error) {
    throw new UsageError(`Cannot write a new file at ${path}: ${messageOf(error)}`)
  }
}
