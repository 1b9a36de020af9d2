import { defineConfig } from 'vitest/config';
import SkippedReporter from './scripts/skipped-reporter.js';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Limits that catch a hang. No test asserts a time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    // Under sudo the cache would leave root's files in the checkout.
    cache: false,
    reporters: ['default', new SkippedReporter()],
  },
});
