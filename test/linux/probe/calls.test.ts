import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { Attention } from '../../../src/linux/probe/attention.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { opened, watcherForSuite } from './watcher.js';

const source = (path) => fileURLToPath(new URL(path, import.meta.url));
const I386 = [source('../../../bench/workloads/programs/i386.c'), '-m32', '-static', '-nostdlib', '-fno-pie'];

describeKernel('opens that pass no tracepoint of their own', () => {
  describe.each([
    ['the daemon', { attention: Object.assign(new Attention(), { allowance: 1 }) }],
    ['learn', { detail: 'all' }],
  ])('are seen by the probe of %s', (_, options) => {
    const watcher = watcherForSuite(options);

    async function opensOf(build, ...args) {
      const { path } = diskForTest({ megabytes: 16, files: { a: 1, b: 1 } });
      execFileSync('cc', [...build, '-o', `${path}/main`]);
      // Cached files cause no miss that could give them away.
      execFileSync('cat', ['a', 'b'], { cwd: path });
      const events = await watcher.run([`${path}/main`, ...args, 'a', 'b'], { cwd: path });
      return opened(
        path,
        events.filter(({ unseen }) => !unseen),
      );
    }

    test.runIf(process.arch === 'x64')('from a 32-bit program', async () => {
      expect(await opensOf(I386)).toEqual(['a', 'b']);
    });

    test.each(['descriptor', 'slot'])('through io_uring, into a %s', async (where) => {
      expect(await opensOf([source('ring.c'), '-luring'], where)).toEqual(['a', 'b']);
    });
  });
});
