import { accessSync, constants, statfsSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'
import { BaseSequencer, type TestSpecification } from 'vitest/node'

const shared = {
  setupFiles: ['test/support/loopback-only.ts'],
  testTimeout: 120_000,
  // Loading the Stellar SDK afresh for each file would take as long as most files' tests.
  isolate: false,
  // The crash tests spend their time waiting for leases to lapse, so they wait together.
  maxConcurrency: 16,
}

/**
 * Puts temporary files in memory, where Linux has 2 GB for them. Most tests make a SQLite store,
 * whose every commit waits for the disk.
 */
function tempInMemory(path = '/dev/shm') {
  try {
    accessSync(path, constants.W_OK)
    const { bavail, bsize } = statfsSync(path)
    return bavail * bsize >= 2 ** 31 ? { TMPDIR: path } : {}
  } catch {
    return {}
  }
}

/** Each of these spends most of its time in processes that it starts, or in the compiler. */
const PROCESSES = [
  'test/cli/!(demo).test.ts',
  'test/cli/demo-{serve,tour}.test.ts',
  'test/client/journal-processes.test.ts',
  'test/compatibility/surface.test.ts',
  'test/crash/*.test.ts',
  'test/crowd/processes.test.ts',
  'test/docs/guides.test.ts',
  'test/examples.test.ts',
  'test/gate/types.test.ts',
  'test/interop/{discovery,package}.test.ts',
]

/**
 * Small files that run for long. With no times from an earlier run, vitest starts small files last,
 * and these would end the run on one core.
 */
const LONG = /\/(cases|contract|demo|simulation)\.test\.ts$/

class LongFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => (LONG.test(moduleId) ? 0 : 1)
    return (await super.sort(files)).sort(
      (a, b) => a.project.name.localeCompare(b.project.name) || rank(a) - rank(b),
    )
  }
}

export default defineConfig({
  test: {
    sequence: { sequencer: LongFirst },
    // Never fewer than three, since several files spend their time waiting.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    projects: [
      {
        test: {
          ...shared,
          name: 'main',
          env: tempInMemory(),
          // A fourth worker uses the time in which the others wait for a ledger or for Postgres.
          maxWorkers: Math.max(4, availableParallelism() - 1),
          // Projects that differ in their workers have to run one after another.
          sequence: { groupOrder: 1 },
          include: ['test/**/*.test.ts'],
          exclude: ['test/host/**', 'test/samples/**', 'test/runtimes/**', ...PROCESSES],
        },
      },
      { test: { ...shared, name: 'processes', include: PROCESSES, testTimeout: 300_000 } },
      {
        test: {
          ...shared,
          name: 'host',
          setupFiles: [...shared.setupFiles, 'test/host/setup.ts'],
          include: ['test/host/*.test.ts', 'test/payments/**/*.test.ts'],
        },
      },
      { test: { ...shared, name: 'runtimes', include: ['test/runtimes/*.test.ts'] } },
      { test: { ...shared, name: 'samples', include: ['test/samples/*.test.ts'] } },
    ],
  },
})
