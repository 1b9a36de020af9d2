import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';
import { BadInput, codeOf, messageOf } from '../base/failure.js';
import { nearest } from '../base/nearest.js';
import { printable } from '../base/path.js';
import { FIELDS, KEYS, type Settings } from './keys.js';
import { readSmallFile } from './small-file.js';
import { BadValue } from './values.js';

const MAX_MISTAKES = 10;

function linesOf(bytes: Buffer, name: string): string[] {
  const lines = legacyHookDecode(bytes).split(/\r\n?|\n/);
  // A character that was not understood could make an exclusion miss. In a comment it cannot matter.
  const garbled = lines.findIndex((line) => /\0|^(?!\s*#).*\ufffd/.test(line));
  if (garbled >= 0)
    throw new BadInput(`${name}:${garbled + 1}: this line is not UTF-8. Save the file as UTF-8.`);
  return lines;
}

function syntaxHint(line: string): string {
  if (/[“”‘’]/.test(line)) return 'use straight quotes';
  if (line.includes('\u00a0')) return 'type a plain space for the no-break space';
  if (/=\s*(true|false|yes|no|on|off)\s*(#|$)/i.test(line) && !/=\s*(true|false)\b/.test(line))
    return 'write true or false';
  if (/=\s*\[?\s*(?!true|false|[\d_]+\s*([,#\]]|$))[^\s"'[]/.test(line))
    return 'text, sizes and times go in quotes';
  return /^\s*\w+\s*(:|\s[^\s=])/.test(line) ? 'write key = value' : '';
}

async function parseToml(lines: string[], name: string): Promise<Record<string, unknown>> {
  const { parse, TomlError } = await import('smol-toml');
  try {
    return parse(lines.join('\n'));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const line = lines[error.line - 1] ?? '';
    const hint = syntaxHint(line);
    const cause = error.message
      .split('\n')[0]
      .replace(/^Invalid TOML document: /, '')
      .replace(/^trying to redefine.*/, 'this key is set twice');
    throw new BadInput(
      `${name}:${error.line}: ${printable(cause)}, in: ${printable(line.trim().slice(0, 200))}${hint && ` (${hint})`}`,
    );
  }
}

/** The parser keeps no positions. This finds the line that sets `key`, or that holds `item` of its list. */
function lineOf(lines: string[], key: string, item?: unknown): number {
  const start = lines.findIndex((line) => {
    const [, ...forms] = /^\s*\[*\s*(?:([\w-]+)|"([^"]*)"|'([^']*)')\s*[=.\]]/.exec(line) ?? [];
    return forms.includes(key);
  });
  const holdsItem = (line: string, index: number) =>
    index >= start &&
    !/^\s*#/.test(line) &&
    [`"${item as string}"`, `'${item as string}'`].some((quoted) => line.includes(quoted));
  return 1 + Math.max(start, typeof item === 'string' ? lines.findIndex(holdsItem) : -1);
}

function unknownKey(key: string, value: unknown): string {
  const near = nearest(
    key,
    FIELDS.map((field) => KEYS[field].name),
  );
  if (typeof value === 'object' && !Array.isArray(value) && !(value instanceof Date))
    return `there is no section "${printable(key)}". All keys stand at the top level.`;
  return `there is no key "${printable(key)}". ${near ? `Did you mean "${near}"?` : 'See "man prefetchd.toml".'}`;
}

/** The settings that `file` gives. Throws BadInput with a line for each mistake. */
export async function readConfigFile(file: string, mustExist: boolean): Promise<Partial<Settings>> {
  const name = printable(file);
  let bytes;
  try {
    bytes = readSmallFile(file);
  } catch (error) {
    if (codeOf(error) === 'ENOENT' && !mustExist) return {};
    const cause =
      codeOf(error) === 'ENOENT'
        ? 'there is no such file'
        : codeOf(error) === 'EACCES'
          ? 'permission denied'
          : messageOf(error);
    throw new BadInput(
      `Cannot read the configuration ${name}: ${cause}. Check the path and its permissions.`,
    );
  }
  const lines = linesOf(bytes, name);
  // The file as shipped is all comments, and then the parser need not take up memory.
  if (lines.every((line) => /^\s*(#|$)/.test(line))) return {};

  const settings: Record<string, unknown> = {};
  const mistakes: string[] = [];
  for (const [key, value] of Object.entries(await parseToml(lines, name))) {
    const note = (mistake: string, item?: unknown) =>
      mistakes.push(`${name}:${lineOf(lines, key, item)}: ${mistake}`);
    const field = FIELDS.find((field) => KEYS[field].name === key);
    try {
      if (field) settings[field] = KEYS[field].read(value);
      else note(unknownKey(key, value));
    } catch (error) {
      if (error instanceof BadValue) note(`${key} ${error.message}`, error.value);
      else if (error instanceof BadInput) note(`${key}: ${error.message}`);
      else throw error;
    }
    if (mistakes.length === MAX_MISTAKES) break;
  }
  if (mistakes.length > 0) throw new BadInput(mistakes.join('\n'));
  return settings;
}
