import { defineConfig } from 'vitest/config'

const shared = {
  setupFiles: ['test/support/loopback-only.ts'],
  testTimeout: 60_000,
  // The crash tests spend their time waiting for leases to lapse, so they wait together.
  maxConcurrency: 16,
}

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...shared,
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: ['test/host/**', 'test/samples/**'],
        },
      },
      {
        test: {
          ...shared,
          name: 'host',
          setupFiles: [...shared.setupFiles, 'test/host/setup.ts'],
          include: ['test/host/*.test.ts', 'test/payments/**/*.test.ts'],
        },
      },
      { test: { ...shared, name: 'samples', include: ['test/samples/*.test.ts'] } },
    ],
  },
})
