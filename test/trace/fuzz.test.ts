import fc from 'fast-check';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { BadInput } from '../../src/base/failure.js';
import { traceWarnings } from '../../src/trace/trace.js';
import { fixture, read, readFile, scratch } from './support.js';

const SAMPLES = {
  record: readFileSync(fixture('format-1.trace'), 'latin1'),
  fatrace: readFileSync(fixture('fatrace.log'), 'latin1'),
  'fatrace as JSON':
    '{"timestamp":"10:00:00.000001","pid":5,"types":"O","path":"/a"}\n{"pid":6,"types":"RO","path_raw":[47,255]}\n',
  opensnoop:
    'TIME(s)       PID    COMM               FD ERR PATH\n0.500000000   700    cat                 3   0 /a\nLost 3 events\n',
  table: 'Title\ntime,pid,size,path\n1.5,7,"1,024",/a\n2024-02-01 10:00:00,8,4K,"/b,""c"""\n10:00:01,,,/d\n',
  paths: '/a\n./b c\n"/d"\n',
  strace: [
    '10:00:00.1 execve("/bin/sh", ["sh", "-c"...], 0x1 /* 2 vars */) = 0',
    '10:00:00.2 clone(flags=CLONE_THREAD|CLONE_FSstrace: Process 8 attached',
    ' <unfinished ...>',
    '[pid     8] 10:00:00.3 openat(AT_FDCWD</x>, "\\303\\x41", O_DIRECTORY) = 3</x/y>',
    '[pid     7] 10:00:00.4 <... clone resumed>) = 8',
    '[pid     7] 10:00:00.5 fchdir(3) = 0',
    '[pid     7] 10:00:00.5 vfork() = 9',
    '[pid     9] 10:00:00.6 exit_group(0) = ?',
    '[pid     9] 10:00:00.7 +++ exited with 0 +++',
    '[pid     8] 10:00:00.8 execveat(3, "z", [], 0, 0 <pid changed to 7 ...>',
    '10:00:00.9 +++ superseded by execve in pid 8 +++',
    '',
  ].join('\n'),
};
const RUNS = { seed: 20, numRuns: 200 };

const bytes = (text) => Buffer.from(text, 'latin1');
const noise = fc.oneof(
  fc.uint8Array({ maxLength: 4 }).map((array) => Buffer.from(array).toString('latin1')),
  fc.constantFrom(...'"\\\n\r\t,;<>()-. 09', '9'.repeat(400), '1e999', '\xef\xbb\xbf', 'null', '""'),
);

/** The text with pieces deleted, replaced by noise, and copied from elsewhere in it. */
function damaged(text) {
  const edit = fc.tuple(fc.nat(text.length), fc.nat(12), fc.oneof(noise, fc.nat(text.length)), fc.nat(80));
  return fc.array(edit, { minLength: 1, maxLength: 6 }).map((edits) =>
    edits.reduce((result, [at, cut, insert, length]) => {
      const piece = typeof insert === 'string' ? insert : text.slice(insert, insert + length);
      return result.slice(0, at) + piece + result.slice(at + cut);
    }, text),
  );
}

/** Sound events or a refusal: nothing else may come of any input, and no message may carry an escape. */
async function outcome(reading) {
  const inert = /^(?:\n|[^\p{Cc}\p{Cf}])*$/u;
  let trace;
  try {
    trace = await reading;
  } catch (error) {
    if (!(error instanceof BadInput)) throw error;
    expect(error.message).toMatch(inert);
    return 'refused';
  }
  expect(traceWarnings(trace.summary).join('')).toMatch(inert);
  expect(trace.summary.references).toBe(trace.paths.length);
  for (const { kind, timeMs, path = '/', directory = false, ...numbers } of trace.events) {
    const sound =
      Number.isFinite(timeMs) && Object.values(numbers).every((n) => Number.isSafeInteger(n) && n >= -1);
    expect(sound, JSON.stringify({ kind, timeMs, directory, numbers })).toBe(true);
    expect(path).toMatch(/^[\0-\xff]+$/);
  }
  return trace.events;
}

test.each(Object.entries(SAMPLES))(
  'damaged %s reads the same however it arrives',

  async (name, text) => {
    expect((await read(bytes(text))).summary).toMatchObject({
      format: name.split(' ')[0],
      linesNotUnderstood: 0,
    });
    await fc.assert(
      fc.asyncProperty(damaged(text), fc.integer({ min: 1, max: 40 }), async (input, step) => {
        expect(await outcome(read(bytes(input), step))).toEqual(await outcome(read(bytes(input))));
      }),
      RUNS,
    );
  },
);

test('damaged gzip and random bytes are read or refused', async () => {
  const inputs = fc.oneof(damaged(gzipSync(SAMPLES.strace).toString('latin1')).map(bytes), fc.uint8Array());
  await fc.assert(
    fc.asyncProperty(inputs, async (input) => void (await outcome(read(input)))),
    RUNS,
  );
});

test('a directory of damaged logs is read or refused', async () => {
  const directory = scratch();
  const logs = fc.array(damaged(SAMPLES.strace), { minLength: 3, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(logs, async (texts) => {
      texts.forEach((text, index) => writeFileSync(join(directory, `t.${7 + index}`), bytes(text)));
      await outcome(readFile(directory));
    }),
    RUNS,
  );
});
