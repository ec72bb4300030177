import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { inProject } from '../support/process.ts'
import { tempDir } from '../support/world.ts'

test('a payment is typed as possibly undefined only where the price can be free', () => {
  const project = join(tempDir(), 'tsconfig.json')
  const config = {
    extends: inProject('tsconfig.json'),
    compilerOptions: { typeRoots: [inProject('node_modules/@types')] },
    include: [inProject('test/gate/programs/prices.ts')],
  }
  writeFileSync(project, JSON.stringify(config))
  const { status, stdout } = spawnSync(inProject('node_modules/.bin/tsc'), ['-p', project])
  expect([`${stdout}`, status]).toEqual(['', 0])
})
