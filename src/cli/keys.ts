import { StrKey } from '@stellar/stellar-sdk/base'
import { Key } from '../stellar/keys.ts'
import { UsageError } from './failure.ts'
import type { Setting } from './settings.ts'
import { readTextFile } from './text-file.ts'

export function keyIn({ value, origin }: Setting): Key {
  if (StrKey.isValidEd25519SecretSeed(value)) return Key.from(value, origin)
  const hint = StrKey.isValidEd25519PublicKey(value) ? ', not a public address' : ''
  throw new UsageError(`${origin} must be a secret key (S…, 56 characters)${hint}.`)
}

/** Reads one secret key a line. Blank lines, `#` comments, quotes and repeats are ignored. */
export function readKeyFile(path: string, max: number): Key[] {
  const lines = new Map<string, Setting>()
  for (const [i, line] of readTextFile(path).split('\n').entries()) {
    const value = line
      .replace(/#.*/, '')
      .trim()
      .replace(/^(["'])(.*)\1$/, '$2')
    if (value && !lines.has(value)) lines.set(value, { value, origin: `Line ${i + 1} of ${path}` })
  }
  if (lines.size === 0 || lines.size > max) {
    throw new UsageError(`${path} must hold 1 to ${max} secret keys, one a line.`)
  }
  return [...lines.values()].map(keyIn)
}
