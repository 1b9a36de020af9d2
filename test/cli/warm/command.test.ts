import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { realpathSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { KIND } from '../../../src/engine/model/file-table.js';
import { Model } from '../../../src/engine/model/model.js';
import { OVER_BUDGET } from '../../../src/linux/prefetch/memory/budget.js';
import { commandHash } from '../../../src/linux/probe/script/command-hash.js';
import { runToEnd, scratchDirectory } from '../../support/cli.js';
import { BIN, prefetchd, until } from '../../support/daemon.js';
import { hangDisk } from '../../support/fuse.js';
import { describeKernel, spareUid } from '../../support/kernel.js';
import { modelFile, modelOf, teach } from '../../support/models.js';
import { diskForTest } from '../../support/mounts.js';
import { bytesRead, wasRead } from '../../support/pages.js';
import { numbered, on, treeOf } from '../../support/reader.js';

const SH = realpathSync('/bin/sh');
const warmArguments = (model, ...command) => [BIN, 'warm', '--model', model, '--', ...command];
const shellModel = () => modelFile(modelOf([SH, '/etc/passwd']));

function start(file, args, options = {}) {
  const child = spawn(file, args, options);
  onTestFinished(() => void child.stdin.end());
  return child;
}

test('input, output, arguments, environment and status pass untouched', () => {
  const args = warmArguments(
    shellModel(),
    'sh',
    '-c',
    'cat; echo "$@" >&2; env; exit 7',
    '-',
    '--help',
    '1.0',
    '--',
  );
  const env = { PATH: '/usr/bin:/bin' };
  const result = spawnSync(process.execPath, args, { input: 'in\n', encoding: 'utf8', env, cwd: '/' });
  expect(result).toMatchObject({ status: 7, stderr: '--help 1.0 --\n' });
  expect(result.stdout).toBe(`in\n${execFileSync('sh', ['-c', 'env'], { env, cwd: '/' })}`);
});

test('the full parser hands the command over as it was typed', async () => {
  const flags = ['--model', shellModel(), '--state-dir', scratchDirectory()];
  const result = await prefetchd(
    'warm',
    ...flags,
    '--',
    'sh',
    '-c',
    'echo "$@"',
    '-',
    '1.0',
    '--help',
    '0x10',
  );
  expect(result).toEqual({ code: 0, stdout: '1.0 --help 0x10\n', stderr: '' });
});

test('further descriptors and bytes that are not UTF-8 reach the command', () => {
  const script = `odd=$(printf 'a\\377%%s\\n-'); V=$odd "$@" sh -c 'printf %s "$0$V" >&7; ls /proc/$$/fd' "$odd" 7>&1`;
  const outputOf = (...wrapper) =>
    execFileSync('sh', ['-c', script, '-', ...wrapper], { encoding: 'latin1' });
  expect(outputOf()).toContain('a\xff%s\n-a\xff%s\n-0\n1\n2\n');
  expect(outputOf(process.execPath, ...warmArguments(shellModel()))).toBe(outputOf());
});

test.each(['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGUSR1'])('%s is passed on', async (signal) => {
  const script = `trap 'exit 42' ${signal.slice(3)}; echo ready; read -r _`;
  const child = start(process.execPath, warmArguments(shellModel(), 'sh', '-c', script), { detached: true });
  await once(child.stdout, 'data');
  child.kill(signal);
  expect(await once(child, 'exit')).toEqual([42, null]);
});

test('one Ctrl-C at a terminal reaches the command once', () => {
  const counter = `
    $SIG{INT} = sub { $n++; kill 'USR2', getppid }; $SIG{USR2} = sub { print "got $n\\n"; exit };
    $| = 1; print "ready\\n"; sleep 1 while 1`;
  const terminal = `
import os, pty, re, sys
pid, fd = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
said = b''
while b'ready' not in said: said += os.read(fd, 999)
os.write(fd, b'\\x03')
while not (count := re.search(rb'got (\\d+)\\s', said)): said += os.read(fd, 999)
print(count[1].decode())`;
  // The SIGUSR2 goes the way that a second SIGINT would, and after it.
  const args = ['-c', terminal, process.execPath, ...warmArguments(shellModel(), 'perl', '-e', counter)];
  expect(execFileSync('python3', args, { encoding: 'utf8', timeout: 60_000 })).toBe('1\n');
});

test.each(['SIGTERM', 'SIGKILL', 'SIGPIPE'])('it dies of %s when the command does', (signal) => {
  const args = warmArguments(shellModel(), 'sh', '-c', `kill -${signal.slice(3)} $$`);
  expect(spawnSync(process.execPath, args).signal).toBe(signal);
});

test('a command that cannot be run gives the status that a shell gives', async () => {
  const codeOf = async (command) => (await prefetchd('warm', '--model', shellModel(), '--', command)).code;
  expect([await codeOf('no-such-command'), await codeOf('/etc/passwd')]).toEqual([127, 126]);
});

test('an unusable model is a warning with a command, and an error without', async () => {
  const bad = `${scratchDirectory()}/bad.model`;
  writeFileSync(bad, 'nonsense');
  const child = start(process.execPath, warmArguments(bad, 'sh', '-c', 'read -r _; exit 5'));
  expect(String(await once(child.stderr, 'data'))).toMatch(/not a prefetchd model. The command runs without/);
  child.stdin.end('\n');
  expect(await once(child, 'exit')).toEqual([5, null]);
  expect((await prefetchd('warm', '--model', bad)).code).toBe(2);
});

describeKernel('warm on a cold disk', () => {
  const FILES = {
    a: 200_000,
    b: 9000,
    c: 9000,
    other: 9000,
    'one.sh': 'read -r _\n',
    'two.sh': 'read -r _\n',
  };
  /** For setpriv. The checkout and Node itself may lie in a private home, so the right to read is kept. */
  const withoutRoot = () => [
    '--reuid',
    `${spareUid()}`,
    '--inh-caps',
    '+dac_read_search',
    '--ambient-caps',
    '+dac_read_search',
  ];
  function trained() {
    const disk = diskForTest({ files: FILES, megabytes: 32 });
    const at = (name) => `${disk.path}/${name}`;
    const model = new Model('epcm');
    const command = (script) => ({ command: commandHash(['sh', at(script)]) });
    teach(model, [SH, ...['one.sh', 'a', 'b', 'gone', 'c'].map(at)], command('one.sh'));
    teach(model, [SH, ...['two.sh', 'other'].map(at)], command('two.sh'));
    return { at, model: modelFile(model) };
  }

  test.each([
    ['that it knows', []],
    ['with new arguments', ['--new']],
  ])('a user without root gets the files of a command %s, and no others', async (_, more) => {
    const { at, model } = trained();
    start('setpriv', [
      ...withoutRoot(),
      process.execPath,
      ...warmArguments(model, 'sh', at('one.sh'), ...more),
    ]);
    await until(() => ['a', 'b', 'c'].map(at).every(wasRead));
    expect(bytesRead(at('other'))).toBe(0);
  });

  test('in a chroot whose root is not a mount, and so is missing from mountinfo', () => {
    const disk = diskForTest({ files: { 'root/own/a': 9000, 'root/own/b': 9000 }, megabytes: 32 });
    const enter = `for d in /*/; do mkdir "$0$d"; mount --rbind "$d" "$0$d"; done; exec chroot "$0" "$@"`;
    const warm = [process.execPath, BIN, 'warm', '--model', modelFile(modelOf(['/own/a', '/own/b']))];
    execFileSync('unshare', ['--mount', 'sh', '-ec', enter, `${disk.path}/root`, ...warm]);
    expect(['a', 'b'].map((name) => wasRead(`${disk.path}/root/own/${name}`))).toEqual([true, true]);
  });

  function configured(text) {
    const path = `${scratchDirectory()}/config.toml`;
    writeFileSync(path, text);
    return ['--config', path];
  }

  test('what the configuration excludes is not read for a command', async () => {
    const { at, model } = trained();
    const flags = ['--model', model, ...configured(`exclude_paths = ["${at('a')}"]`)];
    start(process.execPath, [BIN, 'warm', ...flags, '--', 'sh', at('one.sh')]);
    await until(() => ['b', 'c'].map(at).every(wasRead));
    expect(bytesRead(at('a'))).toBe(0);
  });

  test("it stays within the configuration's memory budget", async () => {
    const names = numbered('f', 60);
    const paths = on(diskForTest({ files: treeOf(names, 2 ** 17), megabytes: 32 }), names);
    const flags = ['--model', modelFile(modelOf(paths)), ...configured('memory_budget = "1M"')];
    const { files, skipped } = JSON.parse((await prefetchd('warm', ...flags, '--json')).stdout);
    expect(skipped).toEqual({ [OVER_BUDGET]: 60 - files });
    expect(paths.filter(wasRead)).toHaveLength(files);
    expect(files).toBeGreaterThan(0);
    expect(files).toBeLessThan(30);
  });

  test('without a command it waits until all is read, and its counts add up', async () => {
    const { at, model } = trained();
    const result = JSON.parse((await prefetchd('warm', '--model', model, '--json')).stdout);
    expect(['a', 'b', 'c', 'other'].map(at).every(wasRead)).toBe(true);
    expect(result).toMatchObject({ expected: 8, missing: 1, skipped: {} });
    expect(result.files + result.resident).toBe(7);
  });

  test('lookups and directories are not counted as files, whether or not they exist', async () => {
    const disk = diskForTest({ files: { 'd/a': 9000 }, megabytes: 32 });
    const kinds = {
      'd/a': 'file',
      gone: 'file',
      d: 'directory',
      e: 'directory',
      'd/x': 'name',
      'e/y': 'name',
    };
    const paths = on(disk, Object.keys(kinds));
    const model = modelOf(paths);
    Object.values(kinds).forEach((kind, i) => (model.files.kinds[model.files.find(paths[i])] = KIND[kind]));
    const flags = ['warm', '--model', modelFile(model)];
    expect(JSON.parse((await prefetchd(...flags, '--json')).stdout)).toEqual({
      ...{ expected: 2, files: 1, bytes: 12_288, resident: 0, missing: 1, skipped: {} },
      directories: { expected: 2, listed: 1, missing: 1, skipped: {} },
      lookups: { expected: 2, made: 2, missing: 0, skipped: {} },
    });
    expect((await prefetchd(...flags)).stdout.replace(/ in .*?:/, ':').split('\n')).toEqual([
      'Went through 2 files: 0 read (0 B), 1 in memory already, 1 missing.',
      'Directories: 1 listed, 1 missing.',
      'Lookups: 2 made.',
      '',
    ]);
  });

  test("another user's files are counted as read only if they were cold", async () => {
    const paths = on(diskForTest({ files: { small: 9000, large: 3 * 2 ** 20 }, megabytes: 32 }), [
      'small',
      'large',
    ]);
    const args = [
      ...withoutRoot(),
      process.execPath,
      BIN,
      'warm',
      '--json',
      '--model',
      modelFile(modelOf(paths)),
    ];
    const warm = async () => JSON.parse((await runToEnd('setpriv', args)).stdout);
    expect(await warm()).toMatchObject({ files: 2, bytes: 12_288 + 3 * 2 ** 20, resident: 0 });
    expect(await warm()).toMatchObject({ files: 0, bytes: 0, resident: 2 });
  });

  test('it ends with its command although an argument names dead storage', async () => {
    const disk = diskForTest({ files: { a: 9000 }, megabytes: 16 });
    const fuse = await hangDisk(disk);
    const args = warmArguments(shellModel(), 'sh', '-c', 'read -r _; exit 5', `${disk.path}/a`);
    const child = start(process.execPath, args);
    await fuse.holdsRequest();
    child.stdin.end();
    await until(() => child.exitCode === 5, 'warm to end', 30_000);
  });
});
