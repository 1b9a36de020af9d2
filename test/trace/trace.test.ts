import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readTrace, traceWarnings } from '../../src/trace/trace.js';
import { read, readFile, scratch } from './support.js';

const PATHS = Array.from({ length: 50_000 }, (_, index) => `/srv/${index}.dat`);
const LIST = `${PATHS.join('\n')}\n`;

test('gzip is found by content, in any number of members', async () => {
  const file = join(scratch(), 'plain.txt');
  const stored = Buffer.concat([gzipSync(LIST.slice(0, 1001)), gzipSync(LIST.slice(1001))]);
  writeFileSync(file, stored);
  const { paths, summary } = await readFile(file);
  expect(paths).toEqual(PATHS);
  expect(summary).toMatchObject({ bytesRead: stored.length, totalBytes: stored.length, truncated: false });
});

test.each([700, 16_384, 65_536])(
  'gzip that is cut short gives every whole line and a warning: %i',
  async (step) => {
    const stored = gzipSync(LIST);
    for (const length of [300, 70_000, stored.length - 200, stored.length - 1]) {
      const cut = stored.subarray(0, length);
      const { paths, summary } = await read(cut, step);
      const whole = String(gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH })).split('\n');
      expect(paths.join()).toBe(whole.slice(0, -1).join());
      expect(traceWarnings(summary)).toEqual([expect.stringMatching(/input is cut short/)]);
    }
  },
);

test('damaged gzip is refused', async () => {
  const stored = gzipSync(LIST);
  stored[stored.length - 6] ^= 1;
  await expect(read(stored)).rejects.toThrow(/input is damaged/);
});

test('an endless line is refused at the limit, and the input is closed', async () => {
  let sent = 0;
  let closed = false;
  async function* endless() {
    try {
      yield Buffer.from('/a\n');
      for (; ; sent += 65536) yield Buffer.alloc(65536, 'x');
    } finally {
      closed = true;
    }
  }
  await expect(readTrace(endless(), 'input')).rejects.toThrow(/Line 2 of input .* limit of 1.0 MiB/);
  expect([sent <= 1024 * 1024, closed]).toEqual([true, true]);
});

test.each([
  ['', /input is empty/],
  ['Dear reader,\nthis is no trace.\n', /not a trace in a known format; it starts: Dear reader/],
  [Buffer.from('/a\n/b\n', 'utf16le'), /starts: .*\\x00.*Save it as UTF-8/s],
  [Buffer.from('/a\n', 'utf16le'), /Save it as UTF-8/],
  [Buffer.from('/a\n/b\n', 'utf16le').swap16(), /Save it as UTF-8/],
  ['BZh91AY&SY....', /bzip2. Unpack/],
  [gzipSync(`${'\0'.repeat(257)}ustar\0`), /tar archive/],
  [
    'open("/a", O_RDONLY) = -1 ENOENT (No such file)\nnoise\n',
    /No open or exec.*\n1 line was not understood.*noise/,
  ],
])('what holds no reference is refused with its cause: %#', async (content, message) => {
  await expect(read(content)).rejects.toMatchObject({ exitCode: 2, message: expect.stringMatching(message) });
});

test('a missing file is bad input', async () => {
  await expect(readFile(join(scratch(), 'no\x1b'))).rejects.toThrow(
    /Cannot read .*no\\x1b: there is no such file/,
  );
});

test('kept paths do not keep the input alive', () => {
  // 200 MB pass through a 48 MB heap, and one path is kept from every chunk.
  const program = `
    const { readTrace } = await import(process.argv[1]);
    async function* chunks() {
      for (let i = 0; i < 3200; i++) yield Buffer.from('/a/rather/long/path/' + i + '\\n#' + 'x'.repeat(65000) + '\\n');
    }
    const kept = [];
    for await (const batch of await readTrace(chunks(), 'input')) kept.push(...batch);
    console.log(kept.length);`;
  const built = join(import.meta.dirname, '../../dist/trace/trace.js');
  const run = spawnSync(process.execPath, [
    '--max-old-space-size=48',
    '--input-type=module',
    '-e',
    program,
    built,
  ]);
  expect(String(run.stdout)).toBe('3200\n');
});

test.each([
  ['strace', ['1 vfork( <unfinished ...>', '2 execve("/a", ["a"], 0x1) = 0', '1 <... vfork resumed>) = 2']],
  ['opensnoop', ['PID    COMM               FD ERR PATH', '1      systemd            35   0 /etc/a']],
  ['fatrace', ['cat(7): O /etc/a']],
])('%s output that was copied from a terminal reads the same', async (_, lines) => {
  const [plain, padded] = await Promise.all(
    [0, 80].map((width) => read(lines.map((line) => `${line.padEnd(width)}\n`).join(''))),
  );
  expect(padded.events).toEqual(plain.events);
});
