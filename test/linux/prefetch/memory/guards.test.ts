import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BackOff, WASTEFUL } from '../../../../src/linux/prefetch/device/back-off.js';
import { Budget } from '../../../../src/linux/prefetch/memory/budget.js';
import { budgetBytes, isStreaming, isUnderPressure } from '../../../../src/linux/prefetch/memory/guards.js';
import { DEFAULT_LIMITS } from '../../../../src/linux/prefetch/limits.js';
import { Resources } from '../../../../src/linux/prefetch/memory/resources.js';
import { Spindle } from '../../../../src/linux/prefetch/device/spindle.js';
import { until } from '../../../support/daemon.js';
import { writeTree } from '../../../support/mounts.js';
import { prefetcherForTest } from '../../../support/prefetcher.js';

const MIB = 2 ** 20;
const memory = (total, free, spare) => ({
  totalBytes: total * MIB,
  freeBytes: free * MIB,
  spareBytes: spare * MIB,
});
const meminfo = (total, free, available, inactive) =>
  `MemTotal: ${total * 1024} kB\nMemFree:  ${free * 1024} kB\nMemAvailable: ${available * 1024} kB\nInactive(file): ${inactive * 1024} kB\n`;
const psi = (avg10, avg60) =>
  `some avg10=${avg10} avg60=${avg60} avg300=0.00 total=1\nfull avg10=0.00 avg60=0.00\n`;

function machineWith(files) {
  const root = mkdtempSync(join(tmpdir(), 'prefetchd-machine-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  writeTree(root, { 'proc/meminfo': meminfo(8000, 1000, 6000, 2000), ...files });
  return { resources: new Resources(root), change: (files) => writeTree(root, files) };
}

describe('memory', () => {
  test('the budget is a share of spare memory, up to a ceiling', () => {
    expect(budgetBytes(memory(1000, 100, 400), DEFAULT_LIMITS)).toBe(100 * MIB);
    expect(budgetBytes(memory(99_000, 100, 90_000), DEFAULT_LIMITS)).toBe(DEFAULT_LIMITS.maxBudgetBytes);
  });

  test('reading much is streaming only once it would have to evict', () => {
    expect(isStreaming(memory(1000, 800, 800), 500 * MIB)).toBe(false);
    expect(isStreaming(memory(1000, 10, 800), 300 * MIB)).toBe(false);
    expect(isStreaming(memory(1000, 10, 800), 500 * MIB)).toBe(true);
  });

  test.each([
    ['refaults of a cold start, on a machine full of cache', memory(1000, 20, 400), 26, 5, false, false],
    ['a long cold start with memory to spare', memory(1000, 600, 800), 60, 9, false, false],
    ['scarce memory without waiting', memory(1000, 20, 50), 2, 2, false, false],
    ['scarce memory and waiting', memory(1000, 20, 50), 12, 2, false, true],
    ['a cache that keeps thrashing', memory(1000, 20, 400), 20, 15, false, true],
    ['heavy and lasting waiting anywhere', memory(1000, 600, 800), 60, 20, false, true],
    ['pressure that has only just eased', memory(1000, 20, 50), 7, 7, true, true],
    ['pressure that has passed', memory(1000, 20, 50), 4, 30, true, false],
  ])('%s', (_, memory, avg10, avg60, wasPaused, pauses) => {
    expect(isUnderPressure({ avg10, avg60 }, memory, DEFAULT_LIMITS, wasPaused)).toBe(pauses);
  });

  test('active cache is not spare, and a kernel without PSI shows no pressure', () => {
    expect(machineWith({}).resources.memory()).toEqual({
      memory: memory(8000, 1000, 3000),
      pressure: { avg10: 0, avg60: 0 },
    });
  });

  test('the tightest cgroup above us counts, with its own pressure', () => {
    const { resources } = machineWith({
      'proc/self/cgroup': '0::/a.slice/b.service\n',
      'proc/self/mountinfo': '30 1 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n',
      'proc/pressure/memory': psi(1, 1),
      'sys/fs/cgroup/a.slice/b.service/memory.max': 'max\n',
      'sys/fs/cgroup/a.slice/memory.max': `${900 * MIB}\n`,
      'sys/fs/cgroup/a.slice/memory.high': `${500 * MIB}\n`,
      'sys/fs/cgroup/a.slice/memory.current': `${400 * MIB}\n`,
      'sys/fs/cgroup/a.slice/memory.stat': `active_file 5\ninactive_file ${50 * MIB}\n`,
      'sys/fs/cgroup/a.slice/memory.pressure': psi(30.5, 2),
    });
    expect(resources.memory()).toEqual({
      memory: memory(500, 100, 150),
      pressure: { avg10: 30.5, avg60: 2 },
    });
  });

  test("a version 1 cgroup counts, also when it is the root of a container's mount", () => {
    const { resources } = machineWith({
      'proc/self/cgroup': '5:cpu:/\n4:memory:/docker/x\n0::/\n',
      'proc/self/mountinfo': '30 1 0:26 /docker/x /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n',
      'sys/fs/cgroup/memory/memory.limit_in_bytes': `${200 * MIB}\n`,
      'sys/fs/cgroup/memory/memory.usage_in_bytes': `${150 * MIB}\n`,
      'sys/fs/cgroup/memory/memory.stat': `inactive_file 0\ntotal_inactive_file ${30 * MIB}\n`,
    });
    expect(resources.memory().memory).toEqual(memory(200, 50, 80));
  });

  test('prefetching pauses under pressure and resumes by itself', async () => {
    const { resources, change } = machineWith({ 'proc/pressure/memory': psi(80, 50) });
    const { prefetcher, fetch } = prefetcherForTest({ resources, limits: DEFAULT_LIMITS });
    expect(await fetch('/any')).toEqual({ kind: 'skipped', reason: 'memory pressure' });
    change({ 'proc/pressure/memory': psi(1, 40) });
    await until(() => prefetcher.pausedReason() === undefined);
  });
});

describe('battery', () => {
  const supply = (name, status, percent, more = '') => ({
    [`sys/class/power_supply/${name}/uevent`]: `POWER_SUPPLY_STATUS=${status}\nPOWER_SUPPLY_CAPACITY=${percent}\n${more}`,
  });

  test('two batteries count together, and that of a mouse not at all', async () => {
    const mouse = supply('hid', 'Discharging', 1, 'POWER_SUPPLY_SCOPE=Device\n');
    expect(await machineWith(mouse).resources.battery()).toBeUndefined();
    const { resources } = machineWith({
      ...mouse,
      ...supply('BAT0', 'Discharging', 10),
      ...supply('BAT1', 'Unknown', 90),
    });
    expect(await resources.battery()).toEqual({ percent: 50, discharging: true });
  });

  test('a low battery pauses until it is charging', async () => {
    const { resources, change } = machineWith(supply('BAT0', 'Discharging', 5));
    const budget = new Budget(resources, () => DEFAULT_LIMITS);
    await until(() => budget.pausedReason(0) === 'low battery');
    change(supply('BAT0', 'Charging', 5));
    await until(() => budget.pausedReason(60_000) === undefined);
  });
});

describe('waste', () => {
  const note = (backOff, count, wasted, serial, nowMs) => {
    for (let i = 0; i < count; i++) backOff.noteOutcome(4096, wasted, serial, nowMs);
  };

  test('a serial device bears less of it than a parallel one', () => {
    const reasons = [true, false].map((serial) => {
      const backOff = new BackOff();
      note(backOff, 300, false, serial, 0);
      note(backOff, 300, true, serial, 0);
      return backOff.reasonAt(0);
    });
    expect(reasons).toEqual([WASTEFUL, undefined]);
  });

  test('each relapse doubles the rest, and a good spell is forgiven', () => {
    const backOff = new BackOff();
    for (const [atMs, restMs] of [
      [0, 1000],
      [2000, 2000],
      [5000, 4000],
      [600_000, 1000],
    ]) {
      note(backOff, 20, true, true, atMs);
      expect([backOff.reasonAt(atMs + restMs - 1), backOff.reasonAt(atMs + restMs)]).toEqual([
        WASTEFUL,
        undefined,
      ]);
    }
  });
});

test('a disk counts as awake only if it is known to have worked lately', () => {
  const spindle = new Spindle();
  const isAwake = (nowMs, completed, inFlight = 0) =>
    spindle.isAwake(() => ({ completed, inFlight }), 120_000, nowMs);
  expect(isAwake(0, 10)).toBe(false);
  expect(isAwake(4, 11)).toBe(true);
  expect(isAwake(100_000, 11)).toBe(true);
  expect(isAwake(130_000, 11)).toBe(false);
  // It has worked since, but that may have been an hour ago.
  expect(isAwake(4_000_000, 50)).toBe(false);
  expect(isAwake(4_000_004, 50, 1)).toBe(true);
});
