import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { readModel } from '../../src/store/read-model.js';
import { StateDirectory } from '../../src/store/state-directory.js';
import { scratchDirectory } from '../support/cli.js';
import { BIN, prefetchd } from '../support/daemon.js';
import { modelFile, modelOf, pathsOf, successorsOf } from '../support/models.js';

const APP = ['/nowhere/app/run', '/nowhere/app/a', '/nowhere/apple', '/nowhere/app/b'];

async function stateWith(paths, spec = 'epcm') {
  const directory = `${scratchDirectory()}/state`;
  const on = (...args) => prefetchd('model', ...args, '--state-dir', directory);
  expect(await on('import', modelFile(modelOf(paths, spec)))).toMatchObject({ code: 0, stderr: '' });
  return { directory, on, saved: () => readModel(`${directory}/${spec}.model`) };
}

test('imports merge, and --map moves whole components', async () => {
  const { on, saved } = await stateWith(['/x', '/y']);
  const result = await on('import', '--map', '/nowhere/app/=/else=where', modelFile(modelOf(APP)), '--json');
  expect(JSON.parse(result.stdout)).toEqual({ imported: 4, files: 6 });
  const model = await saved();
  expect(successorsOf(model, '/else=where/run')).toEqual([
    '/else=where/a',
    '/nowhere/apple',
    '/else=where/b',
  ]);
  expect(successorsOf(model, '/x')).toEqual(['/y']);
});

test('an export under a path is private and holds no other path', async () => {
  const { on, directory } = await stateWith(APP, 'pcm');
  const file = `${directory}/../out`;
  expect((await on('export', file, '--under', '/nowhere/app')).stdout).toMatch(/^Wrote /);
  expect(pathsOf(await readModel(file))).toEqual(['/nowhere/app/a', '/nowhere/app/b', '/nowhere/app/run']);
  expect([readFileSync(file).includes('apple'), statSync(file).mode & 0o777]).toEqual([false, 0o600]);
  expect(await on('export', `${file}2`, '--under', '/nowhere/ap')).toMatchObject({ code: 2 });
  expect(existsSync(`${file}2`)).toBe(false);
});

test('a model travels through a pipe', async () => {
  const [{ directory }, target] = [await stateWith(APP), scratchDirectory()];
  const script = '"$0" "$1" model export - --state-dir "$2" | "$0" "$1" model import - --state-dir "$3"';
  execFileSync('sh', ['-c', script, process.execPath, BIN, directory, target]);
  expect(pathsOf(await readModel(`${target}/epcm.model`))).toEqual(APP.toSorted());
});

test('a bad import says why and changes nothing', async () => {
  const { on, directory } = await stateWith(APP);
  const before = readFileSync(`${directory}/epcm.model`);
  const [cut, huge, text] = [modelFile(modelOf(APP)), modelFile(modelOf(APP)), `${scratchDirectory()}/text`];
  truncateSync(cut, 300);
  truncateSync(huge, 2 ** 30);
  writeFileSync(text, 'not a model');
  for (const [args, cause] of [
    [[cut], /cut short/],
    [[huge], /larger than the limit/],
    [[text], /not a prefetchd model/],
    [[`${text}2`], /no such file/],
    [[modelFile(modelOf(['/a', '/b/../etc/shadow']))], /not a plain absolute path/],
    [[modelFile(modelOf(APP, 'last-successor'))], /cannot be merged/],
    [[modelFile(modelOf(APP)), '--map', 'relative=/x'], /OLD=NEW/],
  ])
    expect(await on('import', ...args)).toMatchObject({ code: 2, stderr: expect.stringMatching(cause) });
  expect([readdirSync(directory), readFileSync(`${directory}/epcm.model`)]).toEqual([['epcm.model'], before]);
});

test('forget leaves the path in no file of the state directory', async () => {
  const { on, directory, saved } = await stateWith(APP);
  await on('import', modelFile(modelOf(APP)));
  expect((await on('forget', '/nowhere/app/')).stdout).toBe('Forgot 3 files under /nowhere/app.\n');
  expect(pathsOf(await saved())).toEqual(['/nowhere/apple']);
  expect(
    readdirSync(directory).filter((name) => readFileSync(`${directory}/${name}`).includes('/app/')),
  ).toEqual([]);
});

test("a daemon's state directory can be read but not changed", async () => {
  const { on, directory } = await stateWith(APP);
  const holder = new StateDirectory(directory, console);
  onTestFinished(() => holder.close());
  expect(await on('forget', '/nowhere')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/A daemon is using/),
  });
  expect((await on('graph', APP[0])).stdout).toContain(APP[1]);
});

test('names stay text in a graph', async () => {
  const { on } = await stateWith(['/nowhere', '/"]; x -> y; [\\N&lt;\n\x1b\xff']);
  const { stdout } = await on('graph', '/nowhere');
  expect(stdout).toContain(String.raw`[label="/\"]; x -> y; [\\\\N&amp;lt;\\n\\x1b\\xff\ncount`);
  const drawn = spawnSync('dot', ['-Tplain'], { input: stdout, encoding: 'utf8' });
  if (!drawn.error) expect(drawn.stdout.match(/^\w+/gm)).toEqual(['graph', 'node', 'node', 'edge', 'stop']);
  expect(await on('graph', '/unknown')).toMatchObject({ code: 2 });
});

test('without a daemon the exit code is 3', async () => {
  expect((await prefetchd('model', 'forget', '/x', '--socket', `${scratchDirectory()}/none`)).code).toBe(3);
});
