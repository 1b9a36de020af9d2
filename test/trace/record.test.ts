import fc from 'fast-check';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { RECORD_HEADER, recordLine } from '../../src/trace/record.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { fixture, read, readFile, scratch } from './support.js';

const opened = { kind: 'open', pid: 41, sizeBytes: -1, cachedPages: -1, directory: false };
const ls = { pid: 41, path: '/usr/bin/ls' };
const EVENTS = [
  { kind: 'fork', timeMs: 1000, pid: 40, child: 41 },
  { kind: 'exec', timeMs: 1000.25, ...ls, sizeBytes: 151344, cachedPages: 0, command: 0xdeadbeef, place: 17 },
  { kind: 'miss', timeMs: 1001.5, ...ls, firstPage: 0, pages: 32 },
  { ...opened, timeMs: 1002.125, path: '/usr/lib/libc.so.6', sizeBytes: 1922136, cachedPages: 470 },
  { ...opened, timeMs: 1003, path: '/srv/two words', sizeBytes: 4096, directory: true },
  { ...opened, timeMs: 1004, path: '/srv/caf\xc3\xa9\n\t\\\xff\x1b' },
  { kind: 'exit', timeMs: 1005, pid: 41 },
  { kind: 'evict', timeMs: 2000, path: '/usr/bin/ls' },
  { kind: 'lost', timeMs: 2001, count: 3 },
];

test('every version opens a recording in format 1', async () => {
  const { events, summary } = await readFile(fixture('format-1.trace'));
  expect(events).toEqual(EVENTS);
  expect(summary).toMatchObject({ format: 'record', references: 4, sizedReferences: 3, truncated: false });
});

const FORMAT_2_EVENTS = [
  ...EVENTS,
  { ...EVENTS[1], timeMs: 3000, uid: 0, cwd: 4294967295, touches: true },
  { kind: 'touch', timeMs: 3001, ...ls, firstPage: 16, pages: 2 },
  { kind: 'lookup', timeMs: 3002, pid: 41, path: '/etc/no such\tfile' },
  { ...opened, timeMs: 3003, path: '/srv/db', sizeBytes: 8192, cachedPages: 0, direct: true },
  { ...opened, timeMs: 3004, path: 'direct' },
];

test('every version opens a recording in format 2', async () => {
  const { events, summary } = await readFile(fixture('format-2.trace'));
  expect(events).toEqual(FORMAT_2_EVENTS);
  expect(summary).toMatchObject({ references: 7, linesNotUnderstood: 0 });
});

test('an attribute from a later version is passed over', async () => {
  const { events } = await read(`${RECORD_HEADER}1.000\topen\t41\t-\t-\tcolour=7\tdirect\t/a\n`);
  expect(events).toEqual([{ ...opened, timeMs: 1, path: '/a', direct: true }]);
});

test.each(['a.trace', 'a.trace.gz'])('writes %s privately, as documented', async (name) => {
  const file = join(scratch(), name);
  const writer = await TraceWriter.create(file);
  for (const event of FORMAT_2_EVENTS) writer.write(event);
  await writer.close();
  const stored = readFileSync(file);
  expect(name.endsWith('.gz') ? gunzipSync(stored) : stored).toEqual(readFileSync(fixture('format-2.trace')));
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect((await readFile(file)).events).toEqual(FORMAT_2_EVENTS);
});

test('events reach a gzipped file without a close', async () => {
  const file = join(scratch(), 'a.gz');
  const writer = await TraceWriter.create(file);
  for (const event of EVENTS) writer.write(event);
  await expect.poll(async () => (await readFile(file)).events, { timeout: 20_000 }).toEqual(EVENTS);
  await writer.close();
});

test('any bytes in a path come back, and forge no event', async () => {
  const paths = fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
  await fc.assert(
    fc.asyncProperty(paths, async (path) => {
      const event = { ...opened, timeMs: 1, path };
      expect((await read(RECORD_HEADER + recordLine(event))).events).toEqual([event]);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('a cut loses only the line it falls in, and never yields half a path', async () => {
  const whole = readFileSync(fixture('format-1.trace'));
  for (let length = whole.indexOf('1001.500'); length < whole.length; length++) {
    const part = whole.subarray(0, length);
    const { events, summary } = await read(part);
    expect(events).toEqual(EVENTS.slice(0, part.toString().split('\n').length - 2));
    expect(summary.truncated).toBe(part.at(-1) !== 0x0a);
  }
});

test('a newer format is refused', async () => {
  await expect(read('prefetchd-trace 3\n')).rejects.toThrow(/format 3.*Upgrade/);
});

test('a stalled output drops events, and the recording says how many', async () => {
  const chunks = [];
  const output = new Writable({ write: (chunk, _, done) => (chunks.push(chunk), done()) });
  const writer = new TraceWriter(output, 'pipe', false);
  output.cork();
  for (let i = 0; i < 6000; i++) writer.write({ ...opened, timeMs: i, path: '/'.padEnd(4000, 'x') });
  await writer.close();
  const { events, paths } = await read(Buffer.concat(chunks));
  expect(writer.dropped).toBeGreaterThan(1000);
  expect(events.at(-1)).toMatchObject({ kind: 'lost', count: 6000 - paths.length });
});

test('a full disk and a missing directory are reported', async () => {
  const writer = await TraceWriter.create('/dev/full');
  expect((await writer.failed).message).toMatch(/ENOSPC/);
  await expect(writer.close()).rejects.toThrow(/Cannot write the recording to \/dev\/full/);
  await expect(TraceWriter.create(join(scratch(), 'no/a'))).rejects.toThrow(/ENOENT/);
});

test('an open keeps its thread', async () => {
  const event = { ...opened, timeMs: 1, path: '/a', thread: 44 };
  expect((await read(RECORD_HEADER + recordLine(event))).events).toEqual([event]);
});
