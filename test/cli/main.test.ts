import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readCommands } from '../../packaging/manual/interface.js';
import { commands } from '../../src/cli/commands.js';
import { parsePlainRunFlags } from '../../src/cli/run-options.js';
import { record, serve, someStatus } from '../control/harness.js';
import { cli, runToEnd, scratchDirectory } from '../support/cli.js';
import { BIN } from '../support/daemon.js';

const COMMAND = `'${process.execPath}' '${BIN}'`;

test.each(['help', ...Object.keys(commands)])('%s --help has an example', async (name) => {
  expect(await cli([name, '--help'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Examples:\n.*prefetchd/),
  });
});

const examplesOf = ({ words, examples }) => (examples?.length ? [[words.join(' '), examples]] : []);
test.each((await readCommands()).flatMap(examplesOf))(
  'the examples of %s stay whole on a narrow terminal',
  async (name, examples) => {
    const { stdout } = await runToEnd('script', [
      '-qec',
      `stty cols 20; ${COMMAND} ${name} --help`,
      '/dev/null',
    ]);
    for (const { line, purpose } of examples) {
      expect(stdout).toContain(`\n  ${line}\r\n`);
      expect(stdout.replace(/\s/g, '')).toContain((line + purpose).replace(/\s/g, ''));
    }
  },
);

test('--version', async () => {
  expect((await cli(['--version'])).stdout).toMatch(/^prefetchd \d+\.\d+\.\d+\n$/);
});

test.each([
  [[], 'Name a command'],
  [['stauts'], 'Did you mean status?'],
  [['model', 'exprot', 'x'], 'Did you mean export?'],
  [['log', '--folow'], 'Did you mean --follow?'],
  [['explain'], 'An argument is missing'],
  [['log', '-n', 'many'], 'whole number'],
  [['status', '--socket', 'x'.repeat(108)], 'Linux allows 107'],
])('%j is bad usage', async (args, message) => {
  expect(await cli(args)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
});

test('no daemon is exit code 3, and a socket named by a number is no port', async () => {
  const { code, stderr } = await cli(['status', '--socket', '1'], { cwd: scratchDirectory() });
  expect([code, stderr]).toEqual([3, expect.stringMatching(/no socket at 1\. Start it/)]);
});

test('of a repeated flag the last holds', async () => {
  const { path } = await serve();
  const { stdout } = await cli(['status', '--socket', `${path}.not`, '--socket', path, '--json', '--json']);
  expect(JSON.parse(stdout)).toEqual(someStatus());
});

test('only a well-formed run goes without yargs', () => {
  const args = '--uid 1 --uid=2 --state-dir a --state-dir b --dry-run'.split(' ');
  expect(parsePlainRunFlags(args)).toEqual({ uid: ['1', '2'], stateDir: 'b', dryRun: true });
  for (const other of [['--help'], ['--uid'], ['extra'], ['--socket', '--dry-run']])
    expect(parsePlainRunFlags(other)).toBeUndefined();
});

test('path arguments become the names that the model uses', async () => {
  const directory = scratchDirectory();
  mkdirSync(`${directory}/real/inner`, { recursive: true });
  symlinkSync('real/inner', `${directory}/link`);
  let asked;
  const { path } = await serve({ predict: (paths) => ((asked = paths), []) });
  const paths = `link link/.. link/gone/007 007 é @image/bin/sh "$(printf 'x\\377')"`;
  await runToEnd('sh', ['-c', `${COMMAND} predict --socket ${path} ${paths}`], { cwd: directory });
  expect(asked.map((name) => name.replace(directory, '.'))).toEqual([
    './real/inner',
    './real',
    './real/inner/gone/007',
    './007',
    './\xc3\xa9',
    '@image/bin/sh',
    './x\xff',
  ]);
});

test('colour is only for a terminal that wants it', async () => {
  const { path } = await serve();
  const onTerminal = (NO_COLOR) =>
    runToEnd('script', ['-qec', `${COMMAND} status --socket ${path}`, '/dev/null'], {
      env: { ...process.env, TERM: 'xterm', NO_COLOR },
    });
  const outputs = [await onTerminal(''), await onTerminal('1'), await cli(['status', '--socket', path])];
  expect(outputs.map(({ stdout }) => [stdout.includes('Helping'), stdout.includes('\x1b[32m')])).toEqual([
    [true, true],
    [true, false],
    [true, false],
  ]);
});

test('a closed pipe ends quietly, and a full disk does not', async () => {
  const { path, log } = await serve();
  for (let index = 0; index < 4000; index++) log.add(record(`/${index}`));
  const shell = (rest) =>
    runToEnd('bash', ['-o', 'pipefail', '-c', `${COMMAND} log -n 4000 --socket ${path} ${rest}`]);
  expect(await shell('--follow | head -1')).toEqual({
    code: 0,
    stdout: expect.stringMatching(/^TIME/),
    stderr: '',
  });
  expect(await shell('> /dev/full')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^prefetchd: Cannot write.*\n$/),
  });
});
