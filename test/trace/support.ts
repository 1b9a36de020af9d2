import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { onTestFinished } from 'vitest';
import { isReference, openTrace, readTrace } from '../../src/trace/trace.js';

export const fixture = (name) => join(import.meta.dirname, '../fixtures/traces', name);

export function scratch() {
  const directory = mkdtempSync(join(tmpdir(), 'prefetchd-trace-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return directory;
}

async function collect(trace) {
  const events = [];
  for await (const batch of trace) events.push(...batch);
  return { events, paths: events.filter(isReference).map((event) => event.path), summary: trace.summary };
}

export const readFile = async (file) => collect(await openTrace(file));

/** Reads text or bytes that arrive `step` bytes at a time. */
export async function read(content, step = 65536) {
  const bytes = Buffer.from(content);
  const chunks = [];
  for (let at = 0; at < bytes.length; at += step) chunks.push(bytes.subarray(at, at + step));
  return collect(await readTrace(Readable.from(chunks), 'input'));
}

/** Events in short, such as `7 open /a` and `7 fork 8`. */
export const story = ({ events }) =>
  events.map((event) =>
    [event.pid, event.directory ? 'dir' : event.kind, event.path ?? event.child ?? event.count]
      .filter((part) => part !== undefined)
      .join(' '),
  );
