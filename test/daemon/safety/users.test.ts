import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { daemonForTest, until } from '../../support/daemon.js';
import { describeKernel, spareUid } from '../../support/kernel.js';
import { diskForTest } from '../../support/mounts.js';
import { bytesRead, wasRead } from '../../support/pages.js';

describeKernel(
  'the daemon, with processes that began before it and are gone when their events arrive',
  () => {
    test('reads their private files for nobody else', async () => {
      const [owner, stranger] = [spareUid(), spareUid()];
      const disk = diskForTest({ files: { first: 9000, private: 9000, public: 9000 }, megabytes: 16 });
      const paths = ['first', 'private', 'public'].map((name) => `${disk.path}/${name}`);
      const [first, secret, last] = paths;
      chownSync(secret, owner, owner);
      chmodSync(secret, 0o600);
      const waiting = (uid, script, ...args) => {
        const child = spawn('sh', ['-c', script, 'sh', ...args], { uid, gid: uid, cwd: '/' });
        onTestFinished(() => void child.kill());
        return child;
      };
      const early = [1, 2, 3].map(() => waiting(owner, 'read -r _; for f; do : <"$f"; done', ...paths));
      const daemon = await daemonForTest({ uid: owner, args: ['--uid', `${stranger}`] });
      daemon.child.kill('SIGSTOP');
      for (const child of early) {
        child.stdin.end();
        await once(child, 'close');
      }
      daemon.child.kill('SIGCONT');
      await daemon.settle();
      disk.emptyCaches();

      waiting(stranger, ': <"$1"; read -r _', first);
      await until(() => wasRead(last), 'the public file', 20_000);
      await daemon.settle();
      expect(bytesRead(secret)).toBe(0);
    });
  },
);
