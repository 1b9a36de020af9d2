import { execFileSync } from 'node:child_process';
import {
  copyFileSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { Model } from '../../../src/engine/model/model.js';
import { scratchDirectory } from '../../support/cli.js';
import { prefetchd } from '../../support/daemon.js';
import { describeKernel } from '../../support/kernel.js';
import { modelFile, modelOf } from '../../support/models.js';
import { diskForTest } from '../../support/mounts.js';
import { wasRead } from '../../support/pages.js';
import { on, treeOf } from '../../support/reader.js';

const MODEL = () => modelFile(modelOf(['/bin/sh', '/etc/passwd']));

test('the same model gives the same executable, wherever it is written', async () => {
  const [model, first, second] = [MODEL(), `${scratchDirectory()}/a`, `${scratchDirectory()}/other`];
  const [told, json] = await Promise.all([
    prefetchd('pack', model, '-o', first),
    prefetchd('pack', model, '-o', second, '--json'),
  ]);
  expect(told.stdout).toMatch(/^Wrote .* of 2 files/);
  expect(JSON.parse(json.stdout)).toMatchObject({ files: 2, packBytes: statSync(second).size });
  expect(readFileSync(first).equals(readFileSync(second))).toBe(true);
  expect(execFileSync(first, ['--', 'echo', 'ran'], { encoding: 'utf8' })).toBe('ran\n');
});

test('a link is written through, and stays', async () => {
  const directory = scratchDirectory();
  writeFileSync(`${directory}/real`, 'older');
  symlinkSync('real', `${directory}/link`);
  await prefetchd('pack', MODEL(), '-o', `${directory}/link`);
  expect(execFileSync(`${directory}/real`, ['--', 'echo', 'ran'], { encoding: 'utf8' })).toBe('ran\n');
});

test('bad input gets a clear error, and leaves an older pack as it was', async () => {
  const [directory, model, cut] = [scratchDirectory(), MODEL(), MODEL()];
  const output = `${directory}/start`;
  writeFileSync(output, 'older');
  writeFileSync(cut, readFileSync(cut).subarray(0, -9));
  const cases = [
    [[cut, '-o', output], 2, /Cannot use the model/],
    [[modelFile(new Model('epcm')), '-o', output], 2, /is empty/],
    [[model, '-o', output, '--root', '/srv/none'], 2, /no file under \/srv\/none/],
    [[model, '-o', directory], 2, /not a regular file/],
    [[model, '-o', model], 2, /it is the model/],
    [[model, '-o', `${directory}/none/start`], 1, /Cannot write .*no such file/],
  ];
  for (const [args, code, message] of cases)
    expect(await prefetchd('pack', ...args)).toEqual({
      code,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  expect([readdirSync(directory), readFileSync(output, 'utf8')]).toEqual([['start'], 'older']);
});

describeKernel('a packed model', () => {
  test('is not left half written on a full disk', async () => {
    const path = scratchDirectory();
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=4k', 'none', path]);
    onTestFinished(() => void execFileSync('umount', [path]));
    const result = await prefetchd('pack', MODEL(), '-o', `${path}/start`);
    expect([result.code, readdirSync(path)]).toEqual([1, []]);
    expect(result.stderr).toMatch(/no space left/);
  });

  test("reads a container's files where the container has them, also without routes", async () => {
    const paths = on(diskForTest({ files: treeOf(['a', 'b']) }), ['a', 'b']);
    const model = new Model('epcm');
    for (const path of paths) model.visit(model.add(`@overlay-0123456789ab${path}`));
    const pack = `${scratchDirectory()}/start`;
    await prefetchd('pack', modelFile(model), '-o', pack);
    execFileSync(pack);
    expect(paths.map(wasRead)).toEqual([true, true]);
  });

  test('serves a release under a new name, when told or when it has moved with it', async () => {
    const names = ['v1/lib/app', 'v2/lib/app', 'v3/lib/app', 'v1-shared'];
    const disk = diskForTest({ files: treeOf(names) });
    const at = (name) => `${disk.path}/${name}`;
    const model = modelFile(modelOf([at('v1/lib/app'), at('v1-shared')]));
    for (const name of ['v1/bin', 'v2/bin']) mkdirSync(at(name));
    for (const output of ['v1/bin/start', 'outside'])
      await prefetchd('pack', model, '--root', at('v1'), '-o', at(output));
    copyFileSync(at('v1/bin/start'), at('v2/bin/start'));
    symlinkSync('v2/bin/start', at('current'));
    const readBy = (pack, ...args) => {
      disk.emptyCaches();
      execFileSync(at(pack), args, { cwd: disk.path });
      return names.filter((name) => wasRead(at(name)));
    };
    expect(readBy('current')).toEqual(['v2/lib/app', 'v1-shared']);
    expect(readBy('current', '--root', 'v3')).toEqual(['v3/lib/app', 'v1-shared']);
    expect(readBy('outside')).toEqual(['v1/lib/app', 'v1-shared']);
    expect(readBy('outside', `--root=${at('v2')}`)).toEqual(['v2/lib/app', 'v1-shared']);
  });
});
