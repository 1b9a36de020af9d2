import { fstatSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isatty } from 'node:tty';
import type { default as Pino, Level, Logger } from 'pino';
import { formatClock } from '../base/clock.js';
import { type Colour, painter } from '../base/colour.js';
import { inertJson } from '../base/json.js';
import { printable } from '../base/path.js';
import { formatCounted } from '../base/units.js';
import { LogOutput } from './log-output.js';
import { Repeats } from './log-repeats.js';

export type { Logger };

const pino = createRequire(import.meta.url)('pino') as typeof Pino;

const SYSLOG_PRIORITY: Record<Level, number> = { trace: 7, debug: 7, info: 6, warn: 4, error: 3, fatal: 2 };
const COLOUR: Record<Level, Colour> = {
  trace: 'dim',
  debug: 'dim',
  info: 'green',
  warn: 'yellow',
  error: 'red',
  fatal: 'red',
};

interface Line {
  level: number;
  time: number;
  msg?: string;
  err?: { stack?: string };
}

/** Children inherit JOURNAL_STREAM, so it counts only if it names our own output. */
function writesToJournal(): boolean {
  const { dev, ino } = fstatSync(1, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

function readable(json: string, prefix: (level: Level, time: number) => string): string {
  const { level, time, msg = '', err } = JSON.parse(json) as Line;
  const frames = err?.stack?.split('\n').filter((line) => line.startsWith('    at ')) ?? [];
  const start = prefix(pino.levels.labels[level] as Level, time);
  // Backslashes stay as they are, since a path in the message has been through `printable` already.
  return [msg, ...frames].map((text) => `${start}${text.replace(/[^\\]+/g, printable)}\n`).join('');
}

function chooseFormat(): (json: string) => string {
  if (writesToJournal()) return (json) => readable(json, (level) => `<${SYSLOG_PRIORITY[level]}>`);
  if (!isatty(1)) return inertJson;
  const paint = painter(true);
  return (json) =>
    readable(
      json,
      (level, time) => `${paint('dim', formatClock(time))} ${paint(COLOUR[level], level.padEnd(5))} `,
    );
}

/**
 * Logs to standard output. People are shown only the message, so it must stand without the fields. A
 * warning or error that repeats is logged once and then as a count, until `flush`, which also runs at exit.
 */
export function createLogger(level: Level): Logger {
  const format = chooseFormat();
  const repeats = new Repeats();
  const output = new LogOutput((dropped) =>
    logger.warn({ dropped }, `Dropped ${formatCounted(dropped, 'log line')} that the output did not take.`),
  );
  const flush = (done?: () => void) => {
    repeats.flush();
    output.flush();
    done?.();
  };
  const destination = { write: (json: string) => output.write(format(json)), flush };
  const logger = pino(
    {
      level,
      base: undefined,
      hooks: {
        logMethod(parts, method, severity) {
          if (severity < pino.levels.values.warn) return method.apply(this, parts);
          const words = (parts as unknown[]).flatMap((part) =>
            typeof part === 'string' ? part : part instanceof Error ? part.message : [],
          );
          const message = words.join(' ');
          const report = (repeated: number) =>
            method.call(this, { repeated }, `${message} (repeated ${formatCounted(repeated, 'time')})`);
          if (repeats.admit(message, report)) method.apply(this, parts);
        },
      },
    },
    destination,
  );
  process.once('exit', () => flush());
  return logger;
}
