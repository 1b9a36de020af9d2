import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, it } from 'vitest';
import { describeKernel } from '../support/kernel.js';

describeKernel('measuring cells', () => {
  let results, runs, extents;
  beforeAll(async () => {
    const cache = mkdtempSync(`${tmpdir()}/bench-cache-`);
    const env = { ...process.env, PREFETCHD_BENCH_CACHE: cache };
    const fixture = ['--import', 'tsx', 'test/bench/measure-fixture.ts'];
    const { stdout } = await promisify(execFile)(process.execPath, fixture, { env }).finally(() =>
      rmSync(cache, { recursive: true }),
    );
    ({ results, runs, extents } = JSON.parse(stdout));
  });

  it('teaches the earlier release, in place or beside, and times only the present one', () => {
    expect(runs.slice(0, 4)).toEqual(['tiny-2 has 1', 'tiny-2 has 1', 'tiny-1 has 1', 'tiny-1 has 1']);
    expect(new Set(runs.slice(4))).toEqual(new Set(['tiny-2 has 2']));
  });

  it('gives each cell its bytes and the daemon its claim, whatever another cell does', () => {
    const [daemon, broken, pack] = results;
    expect(broken).toMatchObject({ samples: [], error: expect.stringContaining('failed (1)') });
    for (const { samples } of [daemon, pack])
      expect(Math.min(samples[0].aloneBytes, samples[0].bytes)).toBeGreaterThanOrEqual(65536);
    expect(daemon.samples[0]).toMatchObject({ claimedMs: expect.any(Number), warmMs: expect.any(Number) });
    expect(Object.keys(pack.samples[0]).sort()).toEqual(['aloneBytes', 'aloneMs', 'bytes', 'elapsedMs']);
  });

  it("records a run's exact pages, without the kernel's read-ahead, and those of its directories", () => {
    const large = extents.filter(({ path = '' }) => basename(path) === 'large');
    expect(large).toMatchObject([{ offset: 1 << 20, bytes: 65536 }]);
    expect(extents.filter(({ path }) => !path).length).toBeGreaterThan(0);
  });
});
