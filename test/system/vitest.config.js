import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/system/*.system.ts'],
    // Under emulation everything takes some thirty times as long.
    testTimeout: 1_200_000,
    hookTimeout: 1_800_000,
    expect: { poll: { timeout: 180_000, interval: 1000 } },
    // Each step builds on the one before.
    bail: 1,
    cache: false,
    reporters: ['verbose'],
  },
});
