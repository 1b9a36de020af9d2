import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { storageOf } from '../../../src/linux/prefetch/device/storage.js';
import { scratchDirectory } from '../../support/cli.js';
import { until } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { makeDisk } from '../../support/mounts.js';
import { bytesRead, wasRead } from '../../support/pages.js';
import { frozenVolumes, prefetcherForTest, requestFor } from '../../support/prefetcher.js';
import { numbered, on, treeOf } from '../../support/reader.js';

const MIB = 2 ** 20;
const NAMES = numbered('f', 300);

describeKernel('the order and extent of prefetching', () => {
  let disk, small, large;
  beforeAll(() => {
    disk = makeDisk({ files: { ...treeOf(NAMES, 4096), large: 12 * MIB } });
    [large, ...small] = on(disk, ['large', ...NAMES]);
  });
  beforeEach(() => disk.emptyCaches());
  afterAll(() => disk?.remove());

  /** Submits `{ name: [path, dueMs] }` to a prefetcher that does one thing at a time. */
  function submitInTurn(wanted, onDone = () => undefined) {
    const { prefetcher } = prefetcherForTest({ limits: { maxInFlight: 1 } });
    const results = new Map();
    const requests = {};
    for (const [name, [path, dueMs]] of Object.entries(wanted)) {
      requests[name] = requestFor(path, { dueMs });
      prefetcher.submit(requests[name], (result) => {
        results.set(name, result);
        onDone(name);
      });
    }
    return { prefetcher, requests, results, order: () => prefetcher.idle().then(() => [...results.keys()]) };
  }

  test('the soonest needed goes first; a cancelled one never, a hastened one sooner', async () => {
    const { prefetcher, requests, order } = submitInTurn({
      c: [small[0], 30],
      a: [small[1], 10],
      x: [small[2], 15],
      b: [small[3], 20],
      h: [small[4], 99],
    });
    expect(prefetcher.stats().queued).toBe(5);
    expect(prefetcher.cancel(requests.x)).toBe(true);
    prefetcher.hasten(requests.h, 12);
    expect(await order()).toEqual(['a', 'h', 'b', 'c']);
    expect(prefetcher.cancel(requests.a)).toBe(false);
    expect(bytesRead(small[2])).toBe(0);
  });

  test('a large file neither starves the next small one nor waits for far-off ones', async () => {
    const { order } = submitInTurn({ large: [large, 0], next: [small[0], 2], far: [small[1], 1000] });
    expect(await order()).toEqual(['next', 'large', 'far']);
    expect(wasRead(large)).toBe(true);
  });

  test('cancelling a large file that has begun drops its rest and reports what was read', async () => {
    let cancelled;
    const { prefetcher, requests, results, order } = submitInTurn(
      { large: [large, 0], next: [small[0], 2] },
      (name) => {
        if (name === 'next') cancelled = prefetcher.cancel(requests.large);
      },
    );
    await order();
    expect(cancelled).toBe(false);
    expect(results.get('large')).toMatchObject({ kind: 'read', bytes: bytesRead(large) });
    expect(bytesRead(large)).toBeLessThan(5 * MIB);
  });

  test('a file that a program has opened goes before any that is only predicted', async () => {
    const { prefetcher, requests, order } = submitInTurn({ next: [small[0], 0], large: [large, 50] });
    prefetcher.opened(requests.large);
    expect(await order()).toEqual(['large', 'next']);
  });

  test('learned ranges that lie side by side share a request', async () => {
    const { fetch } = prefetcherForTest();
    await fetch(large, { sizeBytes: 12 * MIB, ranges: [3000, 1] });
    const before = disk.reads().requests;
    const ranges = [5, 3, 1, 0, 2, 4].flatMap((page) => [100 + page, 1]);
    expect(await fetch(large, { sizeBytes: 12 * MIB, ranges })).toMatchObject({ bytes: 6 * 4096 });
    expect(disk.reads().requests - before).toBeLessThanOrEqual(2);
  });

  test('closing answers everything that waits', async () => {
    const { prefetcher, fetch, fetchAll } = prefetcherForTest();
    const results = fetchAll(small);
    await prefetcher.close();
    expect([...(await results), await fetch(large)]).toEqual(
      Array(301).fill({ kind: 'skipped', reason: 'shutting down' }),
    );
  });

  test('unused bytes fill the budget, and outcomes free it', async () => {
    const { prefetcher, fetch } = prefetcherForTest({ limits: { maxBudgetBytes: 4 * MIB } });
    const { device, bytes } = await fetch(large, { sizeBytes: 12 * MIB });
    expect([bytes, bytesRead(large)]).toEqual([4 * MIB, 4 * MIB]);
    expect(await fetch(large, { sizeBytes: 12 * MIB })).toEqual({ kind: 'skipped', reason: 'memory budget' });
    prefetcher.noteOutcome(device, bytes, false);
    expect(prefetcher.stats()).toMatchObject({ budgetBytes: 4 * MIB, unusedBytes: 0 });
    expect(await fetch(small[0])).toMatchObject({ kind: 'read' });
  });

  test('waste makes a device back off, and it is tried again later', async () => {
    const { prefetcher, fetch, fetchAll } = prefetcherForTest();
    for (const { device, bytes } of await fetchAll(small)) prefetcher.noteOutcome(device, bytes, true);
    const [refused, { devices }] = [fetch(large), prefetcher.stats()];
    expect(devices).toMatchObject([{ mount: disk.path, state: 'backed off', files: 300 }]);
    expect(await refused).toEqual({ kind: 'skipped', reason: devices[0].reason });
    expect(prefetcher.filesPerSecond(requestFor(large))).toBeGreaterThan(0);
    await until(async () => (await fetch(large)).kind === 'read');
  });

  test('a serial device that others are using gets few unproven reads, and more once they are used or it is free', async () => {
    const statPath = `${scratchDirectory()}/stat`;
    const showInFlight = (requests) => writeFileSync(statPath, `0 0 0 0 0 0 0 0 ${requests} 0 0`);
    const watched = (mount, volumes) => {
      const storage = storageOf(mount, volumes);
      return { ...storage, block: { ...storage.block, statPath } };
    };
    showInFlight(1);
    const settings = { storageOf: watched, tellsOutcomes: true, limits: { maxInFlight: 2 } };
    const { prefetcher, fetch, fetchAll } = prefetcherForTest(settings);
    for (const path of small.slice(0, 100)) {
      const { device, bytes } = await fetch(path);
      prefetcher.noteOutcome(device, bytes, false);
    }
    const unproven = fetchAll(small.slice(100));
    await until(() => prefetcher.stats().devices[0].inFlight === 0);
    expect(prefetcher.stats().queued).toBeGreaterThan(100);
    showInFlight(0);
    expect((await unproven).filter(({ kind }) => kind === 'read')).toHaveLength(200);
  });

  test("an idle spinning disk is left alone until a program's own read wakes it", async () => {
    const spinning = (mount, volumes) => {
      const storage = storageOf(mount, volumes);
      return { ...storage, block: { ...storage.block, spins: true } };
    };
    const { fetch } = prefetcherForTest({ storageOf: spinning });
    const before = disk.reads();
    expect(await fetch(small[0])).toEqual({ kind: 'skipped', reason: 'disk asleep' });
    expect(disk.reads()).toEqual(before);

    const parked = fetch(small[0]);
    await Promise.resolve();
    readFileSync(small[1]);
    expect(await parked).toMatchObject({ kind: 'read' });
  });

  test('mounts where prefetching cannot help are skipped with a reason', async () => {
    const reasonFor = async (fields) => {
      const volumes = frozenVolumes(large, fields);
      return (await prefetcherForTest({ volumes }).fetch(large)).reason;
    };
    expect(await reasonFor({ type: 'zfs' })).toMatch(/ZFS/);
    expect(await reasonFor({ options: 'rw,dax=always' })).toMatch(/DAX/);
    expect(await reasonFor({ type: 'fuse.sshfs', options: 'rw,user_id=1000' })).toMatch(/private/);
    expect(await reasonFor({ options: 'rw,dax=never' })).toBeUndefined();
  });
});
