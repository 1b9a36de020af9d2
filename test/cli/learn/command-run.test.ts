import { closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { CommandRun } from '../../../src/cli/learn/command-run.js';
import { PATIENTLY, scratchDirectory } from '../../support/cli.js';

function start(script, options = {}) {
  const home = scratchDirectory();
  const outputFd = openSync(`${home}/output`, 'w');
  onTestFinished(() => closeSync(outputFd));
  const invocation = { argv: ['sh', '-c', `cd ${home}; ${script}`], env: process.env, wrappers: 0 };
  const run = new CommandRun(invocation, process.getuid(), [], { outputFd, ...options });
  const read = (name) => readFileSync(`${home}/${name}`, 'utf8');
  return {
    run,
    ended: run.run((spawn) => spawn()),
    read,
    isAlive: () => existsSync(`/proc/${Number(read('pid'))}`),
  };
}

test('a server in a session of its own is followed to its line, and then asked to stop', async () => {
  const server = `trap "echo bye; exit" TERM; echo $$ >pid; printf "\\033[1mready\\033[0m\\r\\n" >/dev/stdout; while :; do sleep 9 & wait; done`;
  const { run, ended, read, isAlive } = start(`echo not ready; setsid -f sh -c '${server}'`, {
    until: /^ready$/,
  });
  await ended;
  expect(run).toMatchObject({ matched: true, stopped: { cause: 'line' } });
  expect(read('output')).toBe('not ready\n\x1b[1mready\x1b[0m\r\nbye\n');
  expect(isAlive()).toBe(false);
});

test('a prompt counts as a line, and a second signal kills what ignores the first', async () => {
  const { run, ended, isAlive } = start('trap "" TERM; echo $$ >pid; printf "> "; exec sleep 99', {
    until: /> $/,
  });
  await expect.poll(() => run.matched, PATIENTLY).toBe(true);
  expect(isAlive()).toBe(true);
  run.stop('signal');
  await ended;
  expect([run.wasKilled, run.exit, isAlive()]).toEqual([true, undefined, false]);
});

test('--for stops a command, which is then no failure', async () => {
  const { run, ended } = start('sleep 99; exit 1', { forMs: 50 });
  await ended;
  expect(run).toMatchObject({ stopped: { cause: 'time' }, exit: undefined });
});

test('what a command leaves running is stopped and counted', async () => {
  const { run, ended, isAlive } = start('sleep 99 & echo $! >pid; exit 3');
  await ended;
  expect([run.exit.code, run.leftBehind, isAlive()]).toEqual([3, 1, false]);
});
