import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import SkippedReporter from './scripts/skipped-reporter.js';

// A new mount namespace keeps a copy of every mount, and with it the caches that another test means to empty.
const makeNamespaces = readdirSync('test', { recursive: true })
  .map((name) => `test/${name}`)
  .filter(
    (path) =>
      path.endsWith('.test.ts') &&
      /'(unshare|runc)'|support\/container\.|bench\/.*-fixture/.test(readFileSync(path, 'utf8')),
  );

// Limits that catch a hang. No test asserts a time.
const limits = { testTimeout: 120_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'together',
          include: ['test/**/*.test.ts'],
          exclude: makeNamespaces,
          maxWorkers: 2,
          sequence: { groupOrder: 1 },
          ...limits,
        },
      },
      {
        test: {
          name: 'alone',
          include: makeNamespaces,
          maxWorkers: 1,
          sequence: { groupOrder: 2 },
          ...limits,
        },
      },
    ],
    // Under sudo the cache would leave root's files in the checkout.
    cache: false,
    reporters: ['default', new SkippedReporter()],
  },
});
