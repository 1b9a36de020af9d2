import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { commandHash } from '../../src/linux/probe/script/command-hash.js';
import { readModel } from '../../src/store/read-model.js';
import { scratchDirectory } from '../support/cli.js';
import { BIN, daemonForTest, TestDaemon, until } from '../support/daemon.js';
import { DATA, LATER, reader, startHeld, writeImage } from '../support/image.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';

describeKernel('a model that travels', () => {
  const as = (daemon) => ({ uid: daemon.uid, gid: daemon.uid });

  /** Learns the reader on one disk, and puts a disk with the same names and other inode numbers beside it. */
  async function learned() {
    const first = diskForTest({ files: writeImage, megabytes: 32 });
    const second = diskForTest({
      files: (root) => writeImage(root, ['spacer', ...DATA.toReversed()]),
      megabytes: 32,
    });
    expect(statSync(`${second.path}/data/9`).ino).not.toBe(statSync(`${first.path}/data/9`).ino);
    const teacher = await daemonForTest();
    for (let run = 0; run < 2; run++) await (await startHeld(reader(first.path), as(teacher)))();
    await teacher.settle();
    const file = `${scratchDirectory()}/app.model`;
    expect(await teacher.cli('model', 'export', file)).toMatchObject({ code: 0 });
    await teacher.stop();
    const replaceFirst = () => {
      first.unmount();
      execFileSync('mount', ['--bind', second.path, first.path]);
    };
    return { first, second, file, replaceFirst };
  }

  async function expectHelped(disk, command, options = {}) {
    const later = LATER.map((name) => `${disk.path}/${name}`);
    expect(later.filter(wasRead)).toEqual([]);
    const finish = await startHeld(command, options);
    await until(() => later.every(wasRead));
    expect(bytesRead(`${disk.path}/unrelated`)).toBe(0);
    await finish();
  }

  test('a dropped-in model helps the first run on another image, and is merged only once', async () => {
    const { first, second, file, replaceFirst } = await learned();
    replaceFirst();
    execFileSync('umount', [second.path]);
    const daemon = new TestDaemon();
    onTestFinished(() => daemon.remove());
    mkdirSync(`${daemon.stateDir}/models.d`, { recursive: true });
    copyFileSync(file, `${daemon.stateDir}/models.d/app.model`);
    await daemon.start();
    await expectHelped(first, reader(first.path), as(daemon));
    await daemon.restart();
    expect(daemon.messages.match(/Merged .*app.model/g)).toHaveLength(1);
  });

  test('an import with --map helps the first run at the new place, and forget undoes it on disk', async () => {
    const { first, second, file } = await learned();
    const daemon = await daemonForTest();
    expect(await daemon.cli('model', 'import', file, '--map', `${first.path}=${second.path}`)).toMatchObject({
      code: 0,
    });
    await expectHelped(second, reader(second.path), as(daemon));
    expect((await daemon.cli('model', 'graph', `${second.path}/data/0`)).stdout).toContain(
      `${second.path}/data/1`,
    );

    await daemon.cli('checkpoint');
    const holders = () =>
      readdirSync(daemon.stateDir).filter((name) =>
        readFileSync(`${daemon.stateDir}/${name}`).includes(second.path),
      );
    expect(holders()).not.toEqual([]);
    expect((await daemon.cli('model', 'forget', second.path)).stdout).toMatch(/^Forgot 24 files/);
    expect(holders()).toEqual([]);
  });

  test("warm finds the command that the probe's hash stands for", async () => {
    const { first, file, replaceFirst } = await learned();
    replaceFirst();
    const { binary, command } = (await readModel(file)).routes.all()[0];
    expect([binary >= 0, command]).toEqual([true, commandHash(reader(first.path))]);
    await expectHelped(first, [process.execPath, BIN, 'warm', '--model', file, '--', ...reader(first.path)]);
  });
});
