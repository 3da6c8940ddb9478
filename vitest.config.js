import { defineConfig } from 'vitest/config';

const serverSuites = 'test/**/*.server.test.ts';

// The timeouts only end a hang. They are generous because a loaded machine must not fail a test.
export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'quick',
          include: ['test/**/*.test.ts'],
          exclude: [serverSuites],
          testTimeout: 60_000,
          hookTimeout: 60_000,
          expect: { poll: { timeout: 30_000 } },
          // The default leaves one core idle, which is half of a small machine.
          maxWorkers: '100%',
          sequence: { groupOrder: 0 },
        },
      },
      {
        test: {
          name: 'servers',
          include: [serverSuites],
          testTimeout: 300_000,
          hookTimeout: 1_800_000,
          expect: { poll: { timeout: 90_000 } },
          // Each file starts its own servers.
          fileParallelism: false,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
