import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, symlinkSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { PATIENTLY } from '../../support/cli.js';
import { fuseForTest, lazyImageForTest } from '../../support/fuse.js';
import { describeKernel } from '../../support/kernel.js';
import { diskForTest, writeTree } from '../../support/mounts.js';
import { below, opened, watcherForSuite } from './watcher.js';

const lookedUp = (root, events) => below(root, events, 'lookup').map(({ path }) => path);
/** Each directory is a block to wait for, so no walk can be lucky enough never to sleep. */
const DEEP = 'a/b/c/d/e/f';
const NUMBERS = process.arch === 'x64' ? { newfstatat: 262, statx: 332 } : { newfstatat: 79, statx: 291 };

describeKernel('the lookups that the probe reports', () => {
  describe('in full', () => {
    const watcher = watcherForSuite({ detail: 'all' });

    test('are those of every kind of call, made absolute', async () => {
      const { path } = diskForTest({ megabytes: 16, files: { 'd/stat': 1, 'd/handle': 1, 'd/read': 1 } });
      const events = await watcher.perl(
        `use POSIX; stat 'd/stat'; lstat './d//lstat/'; access '${path}/d/../access', F_OK; readlink 'link';
         open F, 'absent'; sysopen F, 'd/handle', 010000000; open F, 'd/read'; stat F; opendir D, 'd';
         my ($at, $x, $out) = ('at', '../x', "\\0" x 256);
         syscall ${NUMBERS.newfstatat}, fileno D, $at, $out, 0; syscall ${NUMBERS.statx}, fileno D, $x, 0, 0, $out;
         exec './no-program'`,
        path,
      );
      expect(lookedUp(path, events)).toEqual([
        'd/stat',
        'd/lstat',
        'access',
        'link',
        'absent',
        'd/handle',
        'd/at',
        'x',
        'no-program',
      ]);
    });

    test('include an open or exec only if it led through a link', async () => {
      const { path } = diskForTest({
        megabytes: 16,
        files(root) {
          writeTree(root, { 'real/file': 1 });
          copyFileSync('/bin/true', `${root}/real/program`);
          symlinkSync('real', `${root}/link`);
        },
      });
      const script = 'for (qw(real link)) { open F, qq($_/file); system qq($_/program) }';
      expect(lookedUp(path, await watcher.perl(script, path))).toEqual(['link/file', 'link/program']);
    });

    test('keep every byte up to 1,024, and count longer paths', async () => {
      const { path } = diskForTest({ megabytes: 16 });
      const names = [1, 7, 8, 63, 64, 65, 1024].map((length) => 'n'.repeat(length));
      names.push('\nF 1 2 3\n\\x41\xff');
      const spelled = [...names, 'n'.repeat(1025)].map((name) => Buffer.from(name, 'latin1').toString('hex'));
      const events = await watcher.perl(`stat pack 'H*', $_ for qw(${spelled.join(' ')})`, path);
      expect(lookedUp(path, events)).toEqual(names);
      expect(watcher.probe.stats.skipped['path too deep']).toBe(1);
    });

    test('leave out file systems without storage', async () => {
      const events = await watcher.perl('stat for qw(self/stat /proc/1 /sys/kernel /dev/null)', '/proc');
      expect(events.filter(({ path }) => /^\/(proc|sys|dev)\b/.test(path))).toEqual([]);
    });

    test("have the names of a container's volume", async () => {
      const { path } = diskForTest({ type: 'overlay', megabytes: 16, files: { 'etc/file': 1, 'old/f': 0 } });
      const pivot = process.arch === 'x64' ? 155 : 41;
      const script = `my ($new, $old) = ('.', 'old'); syscall(${pivot}, $new, $old) == 0 or die; $< = ${watcher.uid};
        open F, '/etc/file'; stat '/../etc/absent'; stat '/old/proc/1'; <STDIN>`;
      const inside = spawn('unshare', ['--mount', 'perl', '-e', script], { cwd: path });
      onTestFinished(() => inside.stdin.end() && once(inside, 'close'));
      const named = () =>
        watcher.events.filter(({ pid, kind }) => pid === inside.pid && kind !== 'touch' && kind !== 'miss');
      await expect.poll(() => named().length, PATIENTLY).toBeGreaterThanOrEqual(2);
      const [open, lookup] = named();
      expect(open.path).toMatch(/^@.*\/etc\/file$/);
      expect(lookup).toMatchObject({ kind: 'lookup', path: open.path.replace(/file$/, 'absent') });
    });
  });

  describe('in a daemon', () => {
    const watcher = watcherForSuite();

    test.each(['ext4', 'overlay'])('are those that waited for %s, and no others', async (type) => {
      const names = ['stat', 'absent', 'real', 'plain', 'written'];
      const { path } = diskForTest({
        type,
        megabytes: 16,
        files(root) {
          writeTree(root, Object.fromEntries(names.map((name) => [`${name}/${DEEP}/file`, 1])));
          execFileSync('chmod', ['666', `${root}/written/${DEEP}/file`]);
          symlinkSync(`real/${DEEP}`, `${root}/link`);
        },
      });
      const script = `open F, '>>written/${DEEP}/file'; stat 'stat/${DEEP}/file'; open F, '${path}/absent/${DEEP}/none';
        open F, 'link/file'; open F, 'plain/${DEEP}/file'`;
      const cold = await watcher.perl(script, path);
      expect(opened(path, cold)).toEqual([`real/${DEEP}/file`, `plain/${DEEP}/file`]);
      const waited = [`stat/${DEEP}/file`, `absent/${DEEP}/none`, 'link/file'];
      expect(lookedUp(path, cold)).toEqual(waited);
      expect(lookedUp(path, await watcher.perl(script, path))).toEqual([]);
    });

    test.each(['stat', 'open F,'])(
      'include a %s that waited for a server, while its process idles',
      async (call) => {
        const { path } = await fuseForTest({ files: { [`${DEEP}/file`]: 1 } });
        const script = `${call} '${path}/${DEEP}/absent'; <STDIN>`;
        const caller = spawn('perl', ['-e', script], { uid: watcher.uid, cwd: '/' });
        onTestFinished(() => caller.stdin.end() && once(caller, 'close'));
        await expect.poll(() => lookedUp(path, watcher.events)[0], PATIENTLY).toBe(`${DEEP}/absent`);
      },
    );

    test('on a lazily pulled image are those of a binary from outside it, and not of its own', async () => {
      const { path, server } = await lazyImageForTest({ files: { [`${DEEP}/file`]: 1 } });
      copyFileSync('/usr/bin/perl', `${server.backing}/perl`);
      // The first walk may also wait for the empty layer's disk.
      await watcher.perl(`stat '${DEEP}/file'`, path);
      const script = `stat '${DEEP}/outside'; exec './perl', '-e', q(stat '${DEEP}/inside'; open F, '${DEEP}/file')`;
      const events = await watcher.perl(script, path);
      expect(opened(path, events)).toContain(`${DEEP}/file`);
      expect(lookedUp(path, events).filter((name) => name.endsWith('side'))).toEqual([`${DEEP}/outside`]);
    });
  });
});
