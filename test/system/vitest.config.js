import { defineConfig } from 'vitest/config';

/** Debian 12 and 13. Add sid for the newest bpftrace that Debian has. */
const suites = (process.env.PREFETCHD_TEST_SUITES ?? 'bookworm trixie').split(/[ ,]+/);

export default defineConfig({
  test: {
    projects: suites.map((suite, index) => ({
      test: {
        name: suite,
        include: ['test/system/*.system.ts'],
        provide: { suite },
        sequence: { groupOrder: index + 1 },
        // Under emulation everything takes some thirty times as long.
        testTimeout: 1_200_000,
        hookTimeout: 1_800_000,
        expect: { poll: { timeout: 180_000, interval: 1000 } },
      },
    })),
    // Each step builds on the one before.
    bail: 1,
    cache: false,
    reporters: ['verbose'],
  },
});
