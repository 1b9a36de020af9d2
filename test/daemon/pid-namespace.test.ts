import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { needsIn } from '../cli/learn/support.js';
import { runToEnd, scratchDirectory } from '../support/cli.js';
import { container, pidNamespaceForTest, train } from '../support/container.js';
import { BIN, daemonForTest, TestDaemon, until } from '../support/daemon.js';
import { DATA, LATER, reader, startHeld, writeImage } from '../support/image.js';
import { describeKernel, spareUid } from '../support/kernel.js';
import { diskForTest, evictFile } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';

const imageDisk = () => diskForTest({ files: writeImage, megabytes: 32 });

async function expectReadAhead(daemon, image, first, second) {
  await train(daemon, first);
  const later = LATER.map((name) => `${image.path}/${name}`);
  for (const name of DATA) evictFile(`${image.path}/${name}`);
  expect(later.filter((path) => bytesRead(path) > 0)).toEqual([]);
  await startHeld(second);
  await until(() => later.every(wasRead), 'the files to be read ahead', 20_000);
}

/** Why events were left out and files unread, once a container has run twice. */
async function reasonsAfter(daemon, image) {
  const { command } = container(image.path, daemon.uid);
  await train(daemon, command);
  for (const name of DATA) evictFile(`${image.path}/${name}`);
  await train(daemon, command);
  const { events, prefetch } = await daemon.status();
  return Object.keys({ ...events.skipped, ...prefetch.skipped });
}

describeKernel('in a nested PID namespace', () => {
  test('the daemon helps a container below it and a program outside, and says why a container outside gets nothing', async () => {
    const image = imageDisk();
    // It is removed last, since it ends only with the namespace.
    const daemon = new TestDaemon();
    onTestFinished(() => daemon.remove());
    const inside = (daemon.prefix = await pidNamespaceForTest());
    const [first, second] = [1, 2].map(() => [...inside, ...container(image.path, daemon.uid).command]);
    await daemon.start();
    await expectReadAhead(daemon, image, first, second);

    const other = ['setpriv', '--reuid', `${daemon.uid}`, ...reader(image.path)];
    await expectReadAhead(daemon, image, other, other);

    const reasons = await reasonsAfter(daemon, image);
    expect(reasons).toContain('process in another PID namespace');
    expect(reasons.filter((reason) => /mount/.test(reason))).toEqual([]);
  });

  const inNamespace = (...args) =>
    runToEnd('unshare', ['--pid', '--fork', '--mount-proc', process.execPath, BIN, ...args]);

  test("learn finds a container's files", async () => {
    const { command } = container(imageDisk().path, spareUid());
    const model = `${scratchDirectory()}/model`;
    const held = ['sh', '-c', 'sleep 1 | "$@"', '-', ...command];
    expect(await inNamespace('learn', '-o', model, '--user', 'root', '--', ...held)).toMatchObject({
      code: 0,
    });
    expect((await needsIn(model)).files.filter((path) => path.startsWith('data/'))).toEqual(DATA);
  });

  test('a recording has the ids that the processes have there', async () => {
    const trace = `${scratchDirectory()}/trace`;
    const script = 'echo $$; /bin/true & echo $!; wait';
    const { stdout } = await inNamespace('record', '-o', trace, '--', 'sh', '-c', script);
    const [parent, child] = stdout.split('\n');
    const text = readFileSync(trace, 'latin1');
    for (const line of [`fork\\s${parent}\\s${child}`, `exec\\s${child}\\s`, `exit\\s${parent}`])
      expect(text).toMatch(new RegExp(line));
  });
});

describeKernel('a daemon that may not inspect other processes', () => {
  test.each([
    ['without CAP_SYS_PTRACE', 'hidepid=0'],
    ['nor even see them', 'hidepid=2,gid=1'],
  ])('says so, %s', async (_, options) => {
    const script = `mount -t proc -o ${options} proc /proc; exec setpriv --bounding-set -sys_ptrace "$@"`;
    const daemon = await daemonForTest({ prefix: ['unshare', '--mount', 'sh', '-ec', script, '-'] });
    const reasons = await reasonsAfter(daemon, imageDisk());
    expect(reasons).toContain('no permission to inspect the process');
    expect(reasons.filter((reason) => /mount/.test(reason))).toEqual([]);
  });
});
