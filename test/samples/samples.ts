import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { describe, test } from 'vitest'
import { inProject } from '../support/process.ts'

/** Declares tests on a folder of samples from beside the project, or one skipped test without it. */
export function withSamples(folder, declare) {
  const path = inProject(`../shared/${folder}`)
  if (!existsSync(path)) return test.skip(`${folder}: the folder is missing`, () => {})
  const read = (name) => JSON.parse(readFileSync(`${path}/${name}`, 'utf8'))
  const names = readdirSync(path, { recursive: true }).filter((name) => name.endsWith('.json'))
  describe(folder, () => declare(read, names.sort()))
}
