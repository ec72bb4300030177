import { defineConfig } from 'vitest/config'

const shared = { setupFiles: ['test/support/loopback-only.ts'], testTimeout: 60_000 }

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
    ],
  },
})
