import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { describeKernel } from '../../../support/kernel.js';
import { memoryCgroupForTest } from '../../../support/memory-cgroup.js';
import { diskForTest } from '../../../support/mounts.js';
import { runWithPrefetcher } from '../../../support/prefetcher.js';
import { numbered, on, treeOf } from '../../../support/reader.js';

const MIB = 2 ** 20;

describeKernel('prefetching inside a memory cgroup', () => {
  test("the budget follows the cgroup's limit", async () => {
    const paths = on(diskForTest({ files: treeOf(numbered('f', 50), MIB) }), numbered('f', 50));
    const [results, stats] = await runWithPrefetcher(
      `const fetches = ${JSON.stringify(paths)}.map((path) => fetch(path, { sizeBytes: ${MIB} }));
       print([await Promise.all(fetches), prefetcher.stats()]);`,
      { prefix: memoryCgroupForTest(128 * MIB).enter('daemon') },
    );
    expect(stats.budgetBytes).toBeLessThanOrEqual(32 * MIB);
    expect(stats.unusedBytes).toBeGreaterThan(8 * MIB);
    expect(stats.unusedBytes).toBeLessThanOrEqual(32 * MIB);
    expect(results.at(-1)).toEqual({ kind: 'skipped', reason: 'memory budget' });
  });

  // The workload's own limit protects its neighbour, but what we read for it is not charged there.
  test.each([60 * 1024, MIB])(
    "streaming files of %i bytes leaves a neighbour's working set in place",
    async (bytes) => {
      const count = Math.ceil((240 * MIB) / bytes);
      const disk = diskForTest({
        files: { ...treeOf(numbered('f', count), bytes), hot: 48 * MIB },
        megabytes: 400,
      });
      const [hot, stem] = on(disk, ['hot', 'f']);
      const cgroup = memoryCgroupForTest(192 * MIB);
      const [shell, ...neighbour] = cgroup.enter('neighbour');
      execFileSync(shell, [...neighbour, 'cksum', hot, hot, hot]);
      const [, ...workload] = cgroup.enter('workload', 24 * MIB);

      const reasons = await runWithPrefetcher(
        `const { execFileSync } = await import('node:child_process');
       const reasons = new Set();
       const paths = Array.from({ length: ${count} }, (_, i) => '${stem}' + i);
       while (paths.length > 0) {
         const batch = paths.splice(0, ${Math.ceil((8 * MIB) / bytes)});
         const results = await Promise.all(batch.map((path) => fetch(path, { sizeBytes: ${bytes} })));
         execFileSync('sh', [...${JSON.stringify(workload)}, 'cat', ...batch], { stdio: 'ignore' });
         for (const { kind, reason, device, bytes } of results) {
           reasons.add(reason ?? kind);
           if (kind === 'read') prefetcher.noteOutcome(device, bytes, false);
         }
       }
       print([...reasons]);`,
        { prefix: cgroup.enter('daemon') },
      );
      expect(cgroup.timesFull()).toBe(0);
      expect(reasons).toEqual(expect.arrayContaining(['read', 'workload larger than memory']));
    },
  );
});
