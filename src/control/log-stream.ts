import type { ServerResponse } from 'node:http';
import type { PrefetchLog } from './prefetch-log.js';
import { jsonLine } from './wire.js';

/** Under a millisecond of formatting, after which events get their turn. */
const BATCH_RECORDS = 256;
/** Long enough to gather a burst into few writes, too short for a person to notice. */
const GATHER_MS = 50;

/** Sends the log as JSON lines, no faster than the reader takes them. At most one batch is ever buffered. */
export function streamLog(log: PrefetchLog, response: ServerResponse, lines: number, follow: boolean): void {
  let position = log.last(lines);
  const stop = follow ? Infinity : log.end;
  let withdraw: (() => void) | undefined;

  function pump(): void {
    if (response.destroyed || response.writableEnded) return;
    if (position >= stop) return void response.end();
    if (position === log.end) {
      withdraw = log.onNext(() => setTimeout(pump, GATHER_MS));
      return;
    }
    const { entries, next } = log.read(position, Math.min(BATCH_RECORDS, stop - position));
    position = next;
    if (response.write(entries.map(jsonLine).join(''))) setImmediate(pump);
    else response.once('drain', () => setImmediate(pump));
  }

  response.once('close', () => withdraw?.());
  response.writeHead(200, { 'content-type': 'application/x-ndjson' }).flushHeaders();
  pump();
}
