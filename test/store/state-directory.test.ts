import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { atOnce } from '../../src/base/steps.js';
import { exportModel, forgettingUnder } from '../../src/store/operations.js';
import { readLatestModel, readModel } from '../../src/store/read-model.js';
import { StateDirectory } from '../../src/store/state-directory.js';
import { scratchDirectory } from '../support/cli.js';
import { describeKernel } from '../support/kernel.js';
import { modelOf, pathsOf, teach } from '../support/models.js';

const LIMITS = { maxFiles: 100_000 };

async function start(directory, spec = 'epcm') {
  const said = [];
  const state = new StateDirectory(directory, {
    info: (text) => said.push(text),
    warn: (text) => said.push(text),
  });
  onTestFinished(() => state.close());
  return { state, model: await state.load(spec, LIMITS), said: () => said.join('\n') };
}

/** One run of a daemon for each list of paths. */
async function learn(directory, runs, spec = 'epcm') {
  for (const paths of runs) {
    const { state, model } = await start(directory, spec);
    await state.save(teach(model, paths));
    await state.close();
  }
}

test('a model is saved for its owner alone and found again', async () => {
  const directory = `${scratchDirectory()}/new/state`;
  await learn(directory, [['/a', '/b\n\xff']]);
  const { model, said, state } = await start(directory);
  expect([pathsOf(model), said()]).toEqual([['/a', '/b\n\xff'], '']);
  const file = statSync(`${directory}/epcm.model`);
  expect([statSync(directory).mode & 0o777, file.mode & 0o777]).toEqual([0o700, 0o600]);
  expect(state.checkpoint).toEqual({ time: file.mtimeMs, bytes: file.size, error: null });
});

test('a second holder is refused until the first lets go', async () => {
  const directory = scratchDirectory();
  const first = await start(directory);
  await expect(start(directory)).rejects.toThrow(/Another prefetchd is using/);
  await first.state.close();
  await start(directory);
});

test('overlapping saves end with the latest model', async () => {
  const directory = scratchDirectory();
  const { state, model } = await start(directory);
  await Promise.all(['/a', '/b', '/c'].map((path) => state.save(teach(model, ['/bin', path]))));
  expect(pathsOf(await readModel(`${directory}/epcm.model`))).toEqual(['/a', '/b', '/bin', '/c']);
  expect(readdirSync(directory)).toEqual(['epcm.model', 'epcm.model.previous']);
});

test.each([
  ['cut short', (file) => truncateSync(file, 100)],
  ['empty', (file) => truncateSync(file, 0)],
  [
    'checksum is wrong',
    (file) =>
      writeFileSync(
        file,
        readFileSync(file).map((byte, i) => (i === 24 ? byte ^ 1 : byte)),
      ),
  ],
  ['not a regular file', (file) => execFileSync('sh', ['-c', 'rm "$0" && mkfifo "$0"', file])],
])('a damaged checkpoint (%s) is set aside and the previous one used', async (cause, damage) => {
  const directory = scratchDirectory();
  await learn(directory, [
    ['/a', '/b'],
    ['/a', '/c'],
  ]);
  damage(`${directory}/epcm.model`);
  expect(pathsOf(await readLatestModel(directory, () => {}))).toEqual(['/a', '/b']);
  const { state, model, said } = await start(directory);
  expect(pathsOf(model)).toEqual(['/a', '/b']);
  expect(said()).toMatch(new RegExp(`${cause}. Using the previous one.\n.*aside as .*epcm.model.damaged-`));
  await state.save(model);
  expect(pathsOf(await readModel(`${directory}/epcm.model.previous`))).toEqual(['/a', '/b']);
});

test('damaged files and temporaries do not pile up, and other files stay', async () => {
  const directory = scratchDirectory();
  for (const name of ['epcm.model', 'epcm.model.k3j.tmp', 'notes.k3j.tmp'])
    writeFileSync(`${directory}/${name}`, 'x');
  for (const time of [8, 9, 10, 11]) writeFileSync(`${directory}/epcm.model.damaged-${time}`, 'x');
  expect((await start(directory)).said()).toMatch(/Starting afresh/);
  expect(readdirSync(directory).join(' ')).toMatch(/^\S+-10 \S+-11 \S+-\d{13} notes.k3j.tmp$/);
});

test.each([
  [
    'format 3',
    () => {
      const bytes = Buffer.from(exportModel(modelOf(['/theirs', '/x'])));
      bytes.writeUInt32LE(3, 8);
      bytes.writeUInt32LE(crc32(bytes.subarray(0, 12)), 12);
      return bytes;
    },
  ],
  ['predictor pcm', () => Buffer.from(exportModel(modelOf(['/theirs', '/x'], 'pcm')))],
])('a checkpoint of %s is left alone, and learning goes on beside it', async (cause, make) => {
  const directory = scratchDirectory();
  writeFileSync(`${directory}/epcm.model`, make());
  await learn(directory, [
    ['/a', '/b'],
    ['/a', '/c'],
    ['/a', '/d'],
  ]);
  const { model, said } = await start(directory);
  expect(pathsOf(model)).toEqual(['/a', '/b', '/c', '/d']);
  expect(said()).toContain(cause);
  expect(readFileSync(`${directory}/epcm.model`)).toEqual(make());
});

test('each predictor keeps its own checkpoint', async () => {
  const directory = scratchDirectory();
  const specs = ['epcm', 'pcm', 'epcm:jump=false'];
  for (const spec of specs) await learn(directory, [['/a', `/${spec}`]], spec);
  for (const spec of specs)
    expect(pathsOf(await readLatestModel(directory, () => {}, spec))).toEqual(['/a', `/${spec}`]);
});

test('after a purge no file holds a forgotten path', async () => {
  const directory = scratchDirectory();
  const runs = [
    ['/a', '/secret/1', '/b'],
    ['/a', '/secret/2'],
  ];
  await learn(directory, runs, 'pcm');
  await learn(directory, runs);
  writeFileSync(`${directory}/epcm.model.damaged-1`, '/secret/1');
  const { state, model } = await start(directory);
  const forget = (from) => forgettingUnder(from, '/secret');
  expect(atOnce(forget(model))).toBe(2);
  await state.purge(model, forget);
  expect(
    readdirSync(directory).filter((name) => readFileSync(`${directory}/${name}`).includes('secret')),
  ).toEqual([]);
  expect(pathsOf(await readModel(`${directory}/pcm.model`))).toEqual(['/a', '/b']);
  expect((await readLatestModel(directory, () => {})).spec).toBe('epcm');
});

test('a dropped-in model is merged once, whatever its name, and a bad one is passed over', async () => {
  const [directory, system] = [scratchDirectory(), scratchDirectory()];
  const shipped = exportModel(modelOf(['/app', '/app.conf']));
  mkdirSync(`${directory}/models.d`);
  writeFileSync(`${system}/app.model`, shipped);
  writeFileSync(`${directory}/models.d/bad.model`, shipped.subarray(0, 200));
  writeFileSync(`${directory}/models.d/copy.model`, shipped);
  const first = await start(directory);
  expect(await first.state.mergeDropIns(first.model, system)).toBe(1);
  expect(first.said()).toMatch(/Merged 2 files.*\nIgnored the model .*bad.model: it is cut short/);
  atOnce(forgettingUnder(first.model, '/app.conf'));
  await first.state.save(first.model);
  await first.state.close();

  writeFileSync(`${system}/app.model`, exportModel(modelOf(['/app', '/v2'])));
  const second = await start(directory);
  expect(await second.state.mergeDropIns(second.model, system)).toBe(1);
  expect(pathsOf(second.model)).toEqual(['/app', '/v2']);
});

test('kill -9 during saves never loses a save that had finished', async () => {
  const directory = scratchDirectory();
  const saver = `
    import { writeSync } from 'node:fs';
    import { StateDirectory } from '${new URL('../../dist/store/state-directory.js', import.meta.url)}';
    const state = new StateDirectory(process.argv[1], console);
    const model = await state.load('epcm', { maxFiles: 1e6 });
    while (model.files.count < 2000) model.add('/' + 'x'.repeat(600) + model.files.count);
    for (;;) {
      model.add('/' + model.files.count);
      await state.save(model);
      writeSync(1, model.files.count + '\\n');
    }`;
  for (let round = 0; round < 10; round++) {
    const child = spawn(process.execPath, ['--input-type=module', '-e', saver, directory]);
    let output = '';
    child.stdout.on('data', (data) => (output += data));
    await once(child.stdout, 'data');
    await sleep(round * 3);
    child.kill('SIGKILL');
    await once(child, 'close');
    const { state, model, said } = await start(directory);
    expect(model.files.count).toBeGreaterThanOrEqual(Number(output.trim().split('\n').at(-1)));
    expect([said(), readdirSync(directory).filter((name) => name.endsWith('.tmp'))]).toEqual(['', []]);
    await state.close();
  }
});

describeKernel('a state directory on a troubled disk', () => {
  async function smallDisk() {
    const directory = scratchDirectory();
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=256k', 'none', directory]);
    onTestFinished(() => void spawnSync('umount', ['--lazy', directory]));
    await learn(directory, [
      ['/a', '/b'],
      ['/a', '/c'],
    ]);
    return {
      directory,
      remount: (options) => execFileSync('mount', ['-o', `remount,${options}`, directory]),
    };
  }

  test('full: it starts, says so, keeps what it had and saves again once there is room', async () => {
    const { directory, remount } = await smallDisk();
    expect(() => writeFileSync(`${directory}/filler`, Buffer.alloc(2 ** 20))).toThrow(/ENOSPC/);
    const { state, model, said } = await start(directory);
    expect(said()).toMatch(/disk is full/);
    await expect(state.save(teach(model, ['/a', '/d']))).rejects.toThrow(/no space left/);
    expect(readdirSync(directory)).toEqual(['epcm.model', 'epcm.model.previous', 'filler']);
    expect(pathsOf(await readModel(`${directory}/epcm.model`))).toEqual(['/a', '/b', '/c']);
    remount('size=2m');
    await state.save(model);
    expect(state.checkpoint.error).toBeNull();
  });

  test('read-only: it starts, is still locked, and never trades the good checkpoint for a damaged one', async () => {
    const { directory, remount } = await smallDisk();
    truncateSync(`${directory}/epcm.model`, 50);
    remount('ro');
    const { state, model, said } = await start(directory);
    expect(said()).toMatch(/read-only file system.*\n.*damaged/);
    await expect(start(directory)).rejects.toThrow(/Another prefetchd/);
    await expect(state.save(model)).rejects.toThrow(/read-only/);
    await expect(state.purge(model, (other) => forgettingUnder(other, '/none'))).rejects.toThrow(
      /still on disk/,
    );
    remount('rw');
    await state.save(model);
    expect(pathsOf(await readModel(`${directory}/epcm.model.previous`))).toEqual(['/a', '/b']);
  });

  test('one that cannot be made is made when that becomes possible', async () => {
    const { directory, remount } = await smallDisk();
    remount('ro');
    const { state, model, said } = await start(`${directory}/state`);
    expect(said()).toMatch(/Cannot save the model/);
    remount('rw');
    await state.save(teach(model, ['/x', '/y']));
    await expect(start(`${directory}/state`)).rejects.toThrow(/Another prefetchd/);
  });
});
