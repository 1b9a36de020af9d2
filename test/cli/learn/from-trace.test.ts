import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { learnModel } from '../../../src/cli/learn/learning.js';
import { commandHash, placeHash } from '../../../src/linux/probe/script/command-hash.js';
import { outermostRoutes } from '../../../src/engine/model/needs.js';
import { readModel } from '../../../src/store/read-model.js';
import { execEvent, openEvent } from '../../../src/trace/format.js';
import { RECORD_HEADER, recordLine } from '../../../src/trace/record.js';
import { cli } from '../../support/cli.js';
import { writeTree } from '../../support/mounts.js';
import { fixture } from '../../trace/support.js';
import { directoryOnStorage, leftOutOf, needsIn } from './support.js';

const MIB = 1024 ** 2;
const SCRIPT = `#!/bin/sh -e
cat current/first current/../beside /proc/version
test -e absent || true
dd if=big bs=4096 skip=100 count=3
dd if=direct iflag=direct bs=4096 count=1 || true
echo x >kept; echo x >gone; cat kept gone; rm gone
`;

function application() {
  const home = directoryOnStorage({
    app: SCRIPT,
    'releases/1/first': 9,
    'releases/beside': 9,
    big: MIB,
    direct: MIB,
  });
  chmodSync(`${home}/app`, 0o755);
  symlinkSync('releases/1', `${home}/current`);
  return home;
}

const trace = (cwd, flags) =>
  execFileSync('strace', [...flags.split(' '), './app', 'one'], { cwd, stdio: 'ignore' });

test.each(['-f -y -o log', '-f -ttt -T -e raw=read,pread64 -o log', '-ff -yy -ttt -o log/part'])(
  'learns what the probe would see from strace %s',
  async (flags) => {
    const home = application();
    if (flags.includes('-ff')) mkdirSync(`${home}/log`);
    trace(home, flags);
    // With -y the log tells where it began.
    const cwd = flags.includes('-y') ? '/' : home;
    const { stdout, stderr } = await cli(['learn', '-o', `${home}/m`, '--trace', `${home}/log`, '--json'], {
      cwd,
    });
    expect(stderr).toBe('');
    const { all, files, lookups, rangesOf } = await needsIn(`${home}/m`, home);
    expect(files).toEqual(['app', 'releases/1/first', 'releases/beside', 'big']);
    expect(lookups).toEqual(expect.arrayContaining(['current/first', 'absent']));
    expect(rangesOf('big')).toEqual([100, 3]);
    const [shell, loader] = all.filter(({ kind }) => kind === 'file');
    expect([shell.path, loader.path]).toEqual([
      realpathSync('/bin/sh'),
      expect.stringMatching(/\/ld-[^/]+$/),
    ]);
    expect(
      all.find(({ path, kind }) => kind === 'file' && path.includes('/libc.so')).ranges[1],
    ).toBeGreaterThan(16);
    expect(all.filter(({ path }) => /^\/(proc|dev|sys)\//.test(path))).toEqual([]);
    expect(leftOutOf(JSON.parse(stdout))).toMatchObject({
      deleted: [`${home}/gone`],
      written: [`${home}/kept`],
      direct: [`${home}/direct`],
      noStorage: expect.arrayContaining(['/proc/version']),
    });
    expect(outermostRoutes(await readModel(`${home}/m`))).toMatchObject([
      { command: commandHash(['/bin/sh', '-e', './app', 'one']), place: placeHash(home) },
    ]);
  },
);

test('a log of opens alone is one command, whose pages are said to be unknown', async () => {
  const home = application();
  trace(home, '-f -y -e trace=openat -o log');
  const { notes } = await learnModel(`${home}/log`, `${home}/m`);
  expect((await needsIn(`${home}/m`, home)).files).toEqual([
    'app',
    'releases/1/first',
    'releases/beside',
    'big',
  ]);
  expect(notes[0]).toMatch(/lacks the calls that read/);
});

test('mapped data is taken up to a limit, and the configuration excludes files and programs', async () => {
  const home = application();
  execFileSync('truncate', ['-s', '1G', `${home}/weights`]);
  const log = [
    '1 execve("/bin/sh", ["sh"], 0x1 /* 1 var */) = 0',
    `1 openat(AT_FDCWD, "${home}/weights", O_RDONLY) = 3`,
    `1 mmap(NULL, 1000000000, PROT_READ, MAP_SHARED, 3, 0x100000) = 0x7f0000000000`,
    `1 openat(AT_FDCWD, "${home}/current/first", O_RDONLY) = 4`,
    '1 read(4, "123456789", 100) = 9',
    '1 vfork() = 2',
    '2 execve("/bin/cat", ["cat"], 0x1 /* 1 var */) = 0',
    `2 openat(AT_FDCWD, "${home}/big", O_RDONLY) = 3`,
  ];
  writeFileSync(`${home}/log`, `${log.join('\n')}\n`);
  writeFileSync(`${home}/config`, `exclude_paths = ["${home}/releases"]\nexclude_programs = ["cat"]\n`);
  const summary = await learnModel(`${home}/log`, `${home}/m`, `${home}/config`);
  const { files, rangesOf } = await needsIn(`${home}/m`, home);
  expect([files, rangesOf('weights')]).toEqual([['weights'], [256, 4096]]);
  expect(leftOutOf(summary).excluded).toContain(`${home}/releases/1/first`);
});

test.each(['format-1.trace', 'format-2.trace'])(
  '%s, from another machine, is learned past its gap',
  async (name) => {
    const home = application();
    const summary = await learnModel(fixture(name), `${home}/m`);
    expect(summary).toMatchObject({
      lostEvents: 3,
      notes: expect.arrayContaining([expect.stringMatching(/not on this machine/)]),
    });
    expect((await needsIn(`${home}/m`)).files.slice(0, 2)).toEqual(['usr/bin/ls', 'usr/lib/libc.so.6']);
  },
);

test.each([
  [['-o', 'm'], 2, /Name the command after --/],
  [['-o', 'm', '--trace', 'log', '--', 'true'], 2, /not both/],
  [['-o', 'm', '--trace', 'log', '--runs', '2'], 2, /--runs is for running a command/],
  [['-o', 'm', '--for', '10', '--', 'true'], 2, /--for takes a time/],
  [['-o', 'm', '--until', '(', '--', 'true'], 2, /--until takes a regular expression/],
  [['-o', 'm', '--', 'no-such-program'], 2, /no such program/],
  [['-o', 'm', '--', './log'], 2, /permission denied/],
  [['-o', 'log', '--trace', 'log'], 2, /is the trace itself/],
  [['-o', 'no/m', '--', 'rm', 'm'], 1, /Cannot write no\/m: no such file/],
  [['-o', 'm', '--trace', 'log'], 1, /No file on storage.*\n.*1 file in memory/],
])('learn %j fails and keeps the older model', async (args, code, message) => {
  const cwd = application();
  writeTree(cwd, { m: 'older', log: 'openat(AT_FDCWD, "/proc/version", O_RDONLY) = 3\n' });
  expect(await cli(['learn', ...args], { cwd })).toMatchObject({
    code,
    stderr: expect.stringMatching(message),
  });
  expect(readFileSync(`${cwd}/m`, 'utf8')).toBe('older');
});

test('a recording of several images is learned only if one command started them all', async () => {
  const home = application();
  const [first, second] = [1, 2].map((pid) => execEvent(1, pid, `@overlay-${pid}/bin/app-${pid}`));
  const learn = (...events) => {
    writeFileSync(`${home}/log`, RECORD_HEADER + events.map(recordLine).join(''));
    return learnModel(`${home}/log`, `${home}/m`);
  };
  await expect(learn(first, second)).rejects.toThrow(/containers of several images.*--uid or --cgroup/);
  await learn(
    first,
    openEvent(1, 1, '@overlay-1/data', 9),
    { kind: 'fork', timeMs: 1, pid: 1, child: 2 },
    second,
  );
  expect((await needsIn(`${home}/m`)).files).toEqual(['bin/app-1', 'data']);
});
