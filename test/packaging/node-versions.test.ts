import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { CHECKOUT } from '../support/checkout.js';
import { runToEnd } from '../support/cli.js';
import { BIN } from '../support/daemon.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest } from '../support/mounts.js';
import { wasRead } from '../support/pages.js';
import { numbered, on, treeOf } from '../support/reader.js';
import { daemonFrom } from './installed.js';

/** .ci/run names more, through scripts/other-nodes.sh. */
const NODES = [process.execPath, ...(process.env.PREFETCHD_TEST_NODES ?? '').split(':').filter(Boolean)];

test.each([
  ['v18.20.4', false],
  ['v20.18.3', false],
  ['v20.19.0', true],
  ['v21.7.3', false],
  ['v22.11.0', false],
  ['v22.12.0', true],
  ['v26.0.0', true],
  ['', false],
])('the scripts take Node %j: %s', async (version, taken) => {
  const script = '. scripts/common.sh; node_version_suffices "$0"';
  expect((await runToEnd('sh', ['-c', script, version], { cwd: CHECKOUT })).code === 0).toBe(taken);
});

describeKernel('the built program', () => {
  test.each(NODES.map((node) => [execFileSync(node, ['--version'], { encoding: 'utf8' }).trim(), node]))(
    'runs the daemon and warm on Node %s, and prints no line of anyone else',
    async (_, node) => {
      const names = numbered('module', 4);
      const disk = diskForTest({ files: treeOf(names), megabytes: 16 });
      const files = on(disk, names);
      // It parses each line of the standard output as JSON.
      const daemon = await daemonFrom(`exec "$0" ${JSON.stringify(BIN)} run "$@"`, node);
      // With WAIT it opens nothing, and lasts until its last file has been read for it.
      const script = `if [ -z "$WAIT" ]; then cat "$@" >/dev/null; exit; fi
        until fincore -n -o PAGES "$4" | grep -q '[1-9]'; do sleep 0.05; done; echo done`;
      const command = ['-c', script, 'sh', ...files];
      await daemon.run('sh', command);
      expect(await daemon.stop()).toBe(0);
      expect(daemon.stderr).toBe('');

      disk.emptyCaches();
      const warm = [BIN, 'warm', '--state-dir', daemon.stateDir, '--config', daemon.configFile];
      const options = { cwd: '/', env: { ...process.env, WAIT: 'yes' }, timeout: 60_000 };
      const result = await runToEnd(node, [...warm, '--', 'sh', ...command], options);
      expect(result).toEqual({ code: 0, stdout: 'done\n', stderr: '' });
      expect(wasRead(files[3])).toBe(true);
    },
  );
});
