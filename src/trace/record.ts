import { type ExecEvent, type OpenEvent, UNKNOWN, type TracedEvent } from '../base/events.js';
import { BadInput } from '../base/failure.js';
import { printablePath } from '../base/path.js';
import { unescapeBytes } from './escapes.js';
import type { Format } from './format.js';
import { trim } from './lines.js';

const VERSION = 2;
const VERSION_LINE = /^prefetchd-trace (\d{1,9}) *$/;

export const RECORD_HEADER = `prefetchd-trace ${VERSION}\n`;

const amount = (value: number) => (value === UNKNOWN ? '-' : value);

function fieldsOf(event: TracedEvent): (string | number)[] {
  switch (event.kind) {
    case 'open':
      return [event.pid, amount(event.sizeBytes), amount(event.cachedPages)];
    case 'exec':
      return [event.pid, amount(event.sizeBytes), amount(event.cachedPages), event.command, event.place];
    case 'fork':
      return [event.pid, event.child];
    case 'exit':
    case 'lookup':
      return [event.pid];
    case 'touch':
    case 'miss':
      return [event.pid, event.firstPage, event.pages];
    case 'evict':
      return [];
    case 'lost':
      return [event.count];
  }
}

/** What only some events have. It stands before the path, as `name` or `name=number`. */
function attributesOf(event: TracedEvent): string[] {
  if (event.kind === 'open')
    return [...(event.direct ? ['direct'] : []), ...(event.thread ? [`thread=${event.thread}`] : [])];
  if (event.kind !== 'exec') return [];
  const numbers = (['uid', 'cwd'] as const).filter((name) => event[name] !== undefined);
  return [...numbers.map((name) => `${name}=${event[name]}`), ...(event.touches ? ['touches'] : [])];
}

/** Unknown ones are passed over, so that a later version can add some and keep the format's number. */
function withAttributes<E extends OpenEvent | ExecEvent>(event: E, attributes: string[]): E {
  for (const attribute of attributes) {
    const [name, value] = attribute.split('=') as [string, string?];
    if (event.kind === 'open' && name === 'direct') event.direct = true;
    if (event.kind === 'open' && name === 'thread' && value) event.thread = Number(value);
    if (event.kind !== 'exec') continue;
    if (name === 'touches') event.touches = true;
    if ((name === 'uid' || name === 'cwd') && value) event[name] = Number(value);
  }
  return event;
}

/** One line of the format that docs/formats.md defines, to be written as UTF-8. */
export function recordLine(event: TracedEvent): string {
  const kind = event.kind === 'open' && event.directory ? 'dir' : event.kind;
  const fields = [event.timeMs.toFixed(3), kind, ...fieldsOf(event), ...attributesOf(event)];
  if ('path' in event) fields.push(printablePath(event.path).replace(/^ | $/g, '\\x20'));
  return `${fields.join('\t')}\n`;
}

const ATTRIBUTES_AND_PATH = String.raw`(?:[a-z]+(?:=\d{1,15})?\t){0,16}[^\t]+$`;
const OPEN_FIELDS = new RegExp(String.raw`^\d+\t(?:\d+|-)\t(?:\d+|-)\t${ATTRIBUTES_AND_PATH}`);
const PAGE_FIELDS = /^\d+\t\d+\t\d+\t[^\t]+$/;
const FIELDS = new Map([
  ['open', OPEN_FIELDS],
  ['dir', OPEN_FIELDS],
  ['exec', new RegExp(String.raw`^\d+\t(?:\d+|-)\t(?:\d+|-)\t\d+\t\d+\t${ATTRIBUTES_AND_PATH}`)],
  ['fork', /^\d+\t\d+$/],
  ['exit', /^\d+$/],
  ['miss', PAGE_FIELDS],
  ['touch', PAGE_FIELDS],
  ['lookup', /^\d+\t[^\t]+$/],
  ['evict', /^[^\t]+$/],
  ['lost', /^\d+$/],
]);

function parseLine(line: string): TracedEvent | undefined {
  const start = /^(-?\d{1,16}(?:\.\d+)?)\t([a-z]+)\t/.exec(line);
  if (!start) return undefined;
  const [{ length }, time, kind] = start;
  if (!FIELDS.get(kind)?.test(line.slice(length))) return undefined;
  const fields = line.slice(length).split('\t');
  const timeMs = Number(time);
  const path = unescapeBytes(fields[fields.length - 1]);
  if (kind === 'evict') return { kind, timeMs, path };
  if (kind !== 'fork' && kind !== 'exit' && kind !== 'lost') fields.pop();
  const firstAttribute = fields.findIndex((field) => field >= 'a');
  const attributes = firstAttribute < 0 ? [] : fields.splice(firstAttribute);
  const numbers = fields.map((field) => (field === '-' ? UNKNOWN : Number(field)));
  if (!numbers.every(Number.isSafeInteger)) return undefined;
  const [pid, sizeBytes, cachedPages, command, place] = numbers;
  switch (kind) {
    case 'exec':
      return withAttributes({ kind, timeMs, pid, path, sizeBytes, cachedPages, command, place }, attributes);
    case 'fork':
      return { kind, timeMs, pid, child: numbers[1] };
    case 'exit':
      return { kind, timeMs, pid };
    case 'lookup':
      return { kind, timeMs, pid, path };
    case 'touch':
    case 'miss':
      return { kind, timeMs, pid, path, firstPage: numbers[1], pages: numbers[2] };
    case 'lost':
      return { kind, timeMs, count: numbers[0] };
    default:
      return withAttributes(
        { kind: 'open', timeMs, pid, path, sizeBytes, cachedPages, directory: kind === 'dir' },
        attributes,
      );
  }
}

export function isRecordHeader(line: string): boolean {
  return VERSION_LINE.test(line);
}

export const recordFormat: Format = {
  name: 'record',
  endsEveryLine: true,
  createParser: (emit) => ({
    hasTimes: true,
    hasPids: true,
    parse(line) {
      const event = parseLine(trim(line));
      if (event) {
        emit(event);
        return true;
      }
      const version = VERSION_LINE.exec(line)?.[1];
      if (Number(version) > VERSION) {
        throw new BadInput(
          `it is in format ${version}, and this version reads up to ${VERSION}. Upgrade prefetchd.`,
        );
      }
      return version !== undefined || line.startsWith('#');
    },
  }),
};
