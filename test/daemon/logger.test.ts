import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { BurstLog } from '../../src/daemon/log-bursts.js';
import { Repeats } from '../../src/daemon/log-repeats.js';
import { record } from '../control/harness.js';
import { PATIENTLY, runToEnd, scratchDirectory } from '../support/cli.js';

afterEach(() => vi.useRealTimers());

/** A shell command that runs `body` with the built logger as `log`. */
function program(body) {
  const file = `${scratchDirectory()}/program.mjs`;
  const logger = new URL('../../dist/daemon/logger.js', import.meta.url);
  writeFileSync(file, `import { createLogger } from '${logger}'; const log = createLogger('info'); ${body}`);
  return `'${process.execPath}' ${file}`;
}

const shell = async (command) => (await runToEnd('bash', ['-c', command])).stdout;
const CHATTER = String.raw`log.debug('hidden'); log.info({ n: 1 }, 'a\n<0>\x1b\x9b'); for (const _ of '123') log.error('broken');`;

test('a pipe gets JSON, and a repeated error once with its count', async () => {
  const output = await shell(`JOURNAL_STREAM=1:1 ${program(CHATTER)}`);
  expect(output).toMatch(/^[ -~\n]*$/);
  expect(
    output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { level: 30, n: 1, msg: 'a\n<0>\x1b\x9b' },
    { level: 50, msg: 'broken' },
    { level: 50, msg: 'broken (repeated 2 times)', repeated: 2 },
  ]);
});

test('the journal gets priorities, which no message can forge', async () => {
  expect(await shell(`exec 3>&1; JOURNAL_STREAM=$(stat -Lc %d:%i /dev/fd/3) ${program(CHATTER)}`)).toBe(
    '<6>a\\n<0>\\x1b\\xc2\\x9b\n<3>broken\n<3>broken (repeated 2 times)\n',
  );
});

test('a terminal gets plain lines', async () => {
  expect(await shell(`NO_COLOR=1 script -qec "${program(CHATTER)}" /dev/null`)).toMatch(
    /^\d\d:\d\d:\d\d\.\d{3} error broken\r$/m,
  );
});

const FLOOD = "for (let n = 0; n < 30000; n++) log.info({ n }, 'x'.repeat(100)); console.error('survived');";

test.each([
  ['socket', ''],
  ['pipe', '| cat'],
])('a stalled %s loses whole lines, counts them and blocks nothing', async (_, pipe) => {
  const child = spawn('sh', ['-c', `${program(`${FLOOD} process.stdin.resume();`)} ${pipe}`]);
  onTestFinished(() => child.stdin.end());
  await once(child.stderr, 'data');
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  await expect.poll(() => /Dropped.*\n$/.test(output), PATIENTLY).toBe(true);
  const lines = output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines.pop().dropped + lines.length).toBe(30_000);
});

test.each(['| true', '> /dev/full'])('output %s does not end the program', async (redirection) => {
  const result = await runToEnd('bash', ['-o', 'pipefail', '-c', `${program(FLOOD)} ${redirection}`]);
  expect(result).toMatchObject({ code: 0, stderr: 'survived\n' });
});

test('a lasting fault is counted ever more rarely, and one that returns is new', () => {
  vi.useFakeTimers();
  const repeats = new Repeats();
  const counts = [];
  const fault = () => repeats.admit('fault', (count) => counts.push(count));
  for (let second = 0; second < 420; second++) {
    expect(fault()).toBe(second === 0);
    vi.advanceTimersByTime(1000);
  }
  expect(counts).toEqual([59, 120, 240]);
  vi.advanceTimersByTime(3_600_000);
  expect(fault()).toBe(true);
});

function burstLog(debug = false) {
  vi.useFakeTimers();
  const lines = [];
  const keep = (fields, message) => lines.push({ ...fields, message });
  return { lines, bursts: new BurstLog({ info: keep, debug: keep, isLevelEnabled: () => debug }) };
}

test('a burst is one line, after one for each file at debug', () => {
  const { lines, bursts } = burstLog(true);
  for (const each of [
    record('/a', { program: '/bin/sh' }),
    record('/a', { outcome: 'used' }),
    record('/b\n'),
    record('/c'),
  ]) {
    bursts.add(each);
    vi.advanceTimersByTime(600);
  }
  vi.runAllTimers();
  expect(lines.map(({ message }) => message)).toEqual([
    'Prefetched /a (4.0 KiB, probability 0.90)',
    'Prefetched 1 file (4.0 KiB) for /bin/sh',
    'Prefetched /b\\n (4.0 KiB, probability 0.90)',
    'Prefetched /c (4.0 KiB, probability 0.90)',
    'Prefetched 2 files (8.0 KiB) in 600 ms for /usr/bin/make',
  ]);
});

test('a busy machine gets at most ten lines a minute, which still add up', () => {
  const { lines, bursts } = burstLog();
  for (let burst = 0; burst < 300; burst++) {
    bursts.add(record('/a'));
    vi.advanceTimersByTime(2000);
  }
  expect(lines.length).toBeLessThanOrEqual(100);
  bursts.flush();
  expect(lines.reduce((sum, { files }) => sum + files, 0)).toBe(300);
});
