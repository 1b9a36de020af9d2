import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { teach } from '../../src/cli/learn/teach.js';
import { listOf } from '../../src/cli/list/list.js';
import { cli, scratchDirectory } from '../support/cli.js';
import { modelFile } from '../support/models.js';

const at = { timeMs: 1, pid: 7 };
const exec = (path, pid = 7) => ({ ...open(path), kind: 'exec', pid, command: 1, place: 1, touches: true });
const open = (path, sizeBytes = 100) => ({
  kind: 'open',
  ...at,
  path,
  sizeBytes,
  cachedPages: 0,
  directory: false,
});
const run = ([binary, ...paths]) => [exec(binary), ...paths.map((path) => open(path))];
const learned = (...runs) => teach(runs, 'epcm');
const text = (model, form, choice = {}) => listOf(model, form, choice).bytes.toString('latin1');

const APP = [
  ...run(['/app/run', '/app/z']),
  { ...open('/app/lib'), directory: true },
  { kind: 'lookup', ...at, path: '/app/absent' },
  open('/app/db', 1_000_000),
  { kind: 'touch', ...at, path: '/app/db', firstPage: 244, pages: 1 },
  { kind: 'touch', ...at, path: '/app/db', firstPage: 0, pages: 2 },
  open('/app/z'),
  open('/etc/caf\xc3\xa9'),
];

test('each form lists the regular files once, in the order of need', () => {
  const paths = ['/app/run', '/app/z', '/app/db', '/etc/café'];
  const [plain, estargz, nydus, soci] = ['plain', 'estargz', 'nydus', 'soci'].map((form) =>
    listOf(learned(APP), form, {}).bytes.toString(),
  );
  expect(plain).toBe(`${paths.join('\n')}\n`);
  expect(estargz).toBe(paths.map((path) => `{"path":"${path}"}\n`).join(''));
  expect(JSON.parse(soci)).toEqual(paths);
  const db = [
    [244 * 4096, 576],
    [0, 8192],
  ];
  expect(JSON.parse(nydus)).toEqual({
    version: 'v1',
    files: paths.map((path) => ({ path, ranges: path === '/app/db' ? db : [[0, 100]] })),
  });
});

test.each([
  ['plain', ['/a\nb', '/ends ', '/cr\r'], ['/\xff']],
  ['estargz', ['/\xff'], ['/a\nb', '/ends ']],
  ['nydus', ['/\xff'], ['/a\nb']],
  ['soci', ['/\xff', '/ends '], ['/a\nb']],
  ['squashfs', ['/a\nb'], ['/\xff', '/ends ']],
])('%s leaves out and counts the names that it cannot hold', (form, unfit, fit) => {
  expect(listOf(learned(run(['/run', ...unfit, ...fit])), form, {})).toMatchObject({
    files: 1 + fit.length,
    leftOut: { unwritable: unfit.length },
  });
});

test('mksquashfs lays the files out in the order of the list', async () => {
  const home = scratchDirectory();
  const names = ['z', 'two words ', '#hash', 'back\\slash', 'tab\there', 'byte\xff', 'm'];
  mkdirSync(`${home}/root`);
  const content = (i) => `<content ${i}>`.padEnd(5000, '.');
  [...names, 'a-unlisted'].forEach((name, i) =>
    writeFileSync(Buffer.from(`${home}/root/${name}`, 'latin1'), content(i)),
  );
  const model = modelFile(learned(run([...names.map((name) => `${home}/root/${name}`), '/etc/outside'])));
  const flags = ['--list', 'squashfs', '--model', model, '--root', 'root', '--json'];
  const { stdout } = await cli(['model', 'export', 'sort', ...flags], { cwd: home });
  expect(JSON.parse(stdout)).toMatchObject({
    form: 'squashfs',
    files: 7,
    leftOut: { outside: 1, unwritable: 0 },
  });
  execFileSync('mksquashfs', ['root', 'image', '-sort', 'sort', '-noD', '-noF', '-no-fragments'], {
    cwd: home,
  });
  expect(
    readFileSync(`${home}/image`, 'latin1')
      .match(/(?<=<content )\d/g)
      .join(''),
  ).toBe('01234567');
});

test('several programs or images need a choice, and each choice that is offered works', () => {
  const container = [
    ...run(['/usr/bin/podman']),
    exec('@overlay-1/bin/server'),
    open('@overlay-1/etc/conf'),
    open('/volume'),
  ];
  const model = learned(APP, run(['/usr/bin/run', '/etc/other']), container);
  for (const offer of [
    '--program /app/run  (4 files)',
    '--root @overlay-1  (3 files; the container that runs /bin/server)',
  ])
    expect(() => text(model, 'plain')).toThrow(offer);
  expect(text(model, 'plain', { root: '@overlay-1' })).toBe('/bin/server\n/etc/conf\n');
  expect(text(model, 'plain', { program: 'server' })).toBe('/bin/server\n/etc/conf\n');
  expect(text(model, 'plain', { program: '/usr/bin/run' })).toBe('/usr/bin/run\n/etc/other\n');
  expect(text(model, 'plain', { root: '/app' })).toBe('/run\n/z\n/db\n');
  expect(text(model, 'plain', { under: '/app' })).toBe('/app/run\n/app/z\n/app/db\n');
  expect(() => text(model, 'plain', { program: 'run' })).toThrow(/Several programs are named run/);
  expect(() => text(model, 'plain', { root: '/ap' })).toThrow(
    /No command in the model needs a file under \/ap/,
  );
});

test('a program may be named as its container sees it, unless the host has one at that path', () => {
  const [one, two] = ['@overlay-1', '@overlay-2'].map((image, i) =>
    run([`${image}/bin/app`, `${image}/${i}`]),
  );
  const program = '/bin/app';
  expect(text(learned(APP, one), 'plain', { program })).toBe('/bin/app\n/0\n');
  expect(text(learned(one, two), 'plain', { program, root: '@overlay-2' })).toBe('/bin/app\n/1\n');
  expect(() => text(learned(one, two), 'plain', { program })).toThrow(/--program @overlay-2\/bin\/app/);
  expect(text(learned(one, run([program, '/host'])), 'plain', { program })).toBe('/bin/app\n/host\n');
});

test('a list goes to a pipe, and its count of what was left out does not', async () => {
  const model = modelFile(learned(run(['/run', '/a\nb'])));
  expect(await cli(['model', 'export', '-', '--model', model, '--list'])).toEqual({
    code: 0,
    stdout: '/run\n',
    stderr: 'prefetchd: Left out: 1 with a name that this form cannot hold.\n',
  });
});

test.each([
  [['out', '--list', 'tar'], /--list takes one of plain, estargz/],
  [['out', '--root', '/app'], /Add --list/],
  [['out', '--list'], /several programs or images.*\n {2}--program/],
  [['model', '--list', '--program', 'run'], /the model itself/],
])('export %j is refused', async (args, message) => {
  const cwd = scratchDirectory();
  writeFileSync(`${cwd}/model`, readFileSync(modelFile(learned(APP, run(['/other', '/x'])))));
  const { code, stderr } = await cli(['model', 'export', ...args, '--model', 'model'], { cwd });
  expect([code, existsSync(`${cwd}/out`)]).toEqual([2, false]);
  expect(stderr).toMatch(message);
});
