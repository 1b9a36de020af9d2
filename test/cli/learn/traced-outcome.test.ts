import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { learnModel } from '../../../src/cli/learn/learning.js';
import { cli } from '../../support/cli.js';
import { directoryOnStorage, needsIn } from './support.js';

const RECIPE = '-f -y -o log';

/** Runs `line`, which writes the log. `learn` gives the summary and the files that were learned. */
function traced(line, files = {}) {
  const home = directoryOnStorage({ start: 9, shutdown: 9, m: 'older', ...files });
  if (line.includes('-ff')) mkdirSync(`${home}/log`);
  // In a session of its own, so that a signal to the process group reaches nothing else.
  spawnSync('setsid', ['--wait', 'sh', '-c', `ulimit -c 0; exec ${line}`], { cwd: home, stdio: 'ignore' });
  async function learn() {
    const { notes } = await learnModel(`${home}/log`, `${home}/m`);
    const { files } = await needsIn(`${home}/m`, home);
    return { files: files.filter((name) => name !== 'app'), notes: notes.join('\n') };
  }
  return { home, learn };
}

const tracedScript = (flags, app) => traced(`strace ${flags} sh app`, { app });

describe.each([
  RECIPE,
  `${RECIPE} -s 4096 -e raw=read,pread64,write`,
  `${RECIPE} -qq`,
  `${RECIPE} -e trace=openat`,
  '-f -y 2>log',
  '-f -y -qq 2>log',
  '-ff -y -o log/part',
  '-ff -y -qq -ttt -o log/part',
])('strace %s', (flags) => {
  test.each([
    ['cat start; exit 3', 'failed with status 3'],
    ['cat start; kill -SEGV $$', 'was killed by SIGSEGV'],
    ['cat start; sleep 60 & kill -KILL $!; wait; exit 1', 'failed with status 1'],
  ])('of a failed run is refused: %s', async (app, cause) => {
    await expect(tracedScript(flags, app).learn()).rejects.toThrow(`The command ${cause}. No model`);
  });

  test.each([
    ['a child that fails', 'cat start absent; sh -c "kill -SEGV \\$\\$"; true'],
    ['a server that is stopped', `trap 'exit 1' TERM; cat start; sh -c 'kill $PPID'; exit 2`],
    ['a wrapper that reports the stop', `sh -c 'cat start; sh -c "kill \\$PPID"; exit 2'; exit $?`],
  ])('is learned despite %s', async (_, app) => {
    const { files, notes } = await tracedScript(flags, app).learn();
    expect(files).toEqual(['start']);
    expect(notes).not.toMatch(/how the command ended/);
  });
});

test('learn --trace fails as live learn does, and keeps the older model', async () => {
  const { home } = tracedScript(RECIPE, 'cat start; exit 3');
  expect(await cli(['learn', '-o', 'm', '--trace', 'log'], { cwd: home })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The command failed with status 3. No model was written'),
  });
  expect(readFileSync(`${home}/m`, 'utf8')).toBe('older');
});

test('a command that sends SIGTERM to itself was not stopped', async () => {
  await expect(tracedScript(RECIPE, 'kill $$').learn()).rejects.toThrow('killed by SIGTERM');
});

test("a thread's own exit is not that of its process", async () => {
  const node = `${process.execPath} -e 'new worker_threads.Worker("", {eval: true}).on("exit", () => process.exit(5))'`;
  await expect(traced(`strace ${RECIPE} -e trace=openat,clone,clone3 ${node}`).learn()).rejects.toThrow(
    'status 5',
  );
});

test('the command is found among files of -ff whose ids have wrapped around', async () => {
  const { home, learn } = tracedScript('-ff -y -o log/part', 'cat start; exit 3');
  const first = readdirSync(`${home}/log`).find((name) =>
    readFileSync(`${home}/log/${name}`, 'utf8').includes('["sh", "app"]'),
  );
  renameSync(`${home}/log/${first}`, `${home}/log/part.4194303`);
  await expect(learn()).rejects.toThrow('status 3');
});

test.each(['-y -o log', '-y -qq -o log', '-y -e trace=openat -o log', '-y 2>log'])(
  'strace %s is refused only if the command had children',
  async (flags) => {
    await expect(tracedScript(flags, 'cat start; true').learn()).rejects.toThrow(
      /does not follow.*strace -f/,
    );
    expect((await tracedScript(flags, 'read -r _ <start; true').learn()).files).toEqual(['start']);
  },
);

test('a child without a line of its own is not missing from a log of -f', async () => {
  const { learn } = tracedScript(
    `${RECIPE} -qq -e trace=openat,%process -e status=successful`,
    '(:); : <start',
  );
  expect((await learn()).files).toEqual(['start']);
});

test.each(['TERM', 'INT'])('a server that SIG%s stops is learned without its shutdown', async (signal) => {
  const server = `trap 'cat shutdown; exit 1' ${signal}; cat start; sh -c 'kill -${signal} $PPID'; exit 2`;
  expect((await tracedScript(RECIPE, server).learn()).files).toEqual(['start']);
});

// timeout takes SIGALRM for the end of its time.
test.each(['timeout', 'timeout -s KILL'])('a server that %s stops is learned', async (timeout) => {
  const app = 'cat start; kill -ALRM $PPID; exec sleep 60';
  expect((await traced(`strace ${RECIPE} ${timeout} 60 sh app`, { app }).learn()).files).toEqual(['start']);
});

test('a reload is no stop', async () => {
  const { learn } = tracedScript(RECIPE, `trap : HUP; sh -c 'kill -HUP $PPID'; exit 3`);
  await expect(learn()).rejects.toThrow('status 3');
});

test('a log that hides every exit still shows a crash, and otherwise says that it cannot tell', async () => {
  const flags = `${RECIPE} -qq -e trace=%file`;
  await expect(tracedScript(flags, 'kill -ABRT $$').learn()).rejects.toThrow('killed by SIGABRT');
  expect((await tracedScript(flags, 'cat start').learn()).notes).toMatch(/not show how the command ended/);
});
