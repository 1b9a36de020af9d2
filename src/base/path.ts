/**
 * A path as the kernel knows it: one character per byte (latin1). Names need not be valid UTF-8, so
 * everything inside the program uses this form and converts only at its edges.
 */
export type BytePath = string;

const NOT_ASCII = /[\u0080-\uffff]/;
const UTF8_SEQUENCE_OR_STRAY_BYTE = new RegExp(
  '[\xc2-\xdf][\x80-\xbf]' +
    '|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]' +
    '|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}' +
    '|[\x80-\xff]',
  'g',
);
const STRAY_BYTE_BASE = 0xdc00;

/** For JSON. A byte that is not UTF-8 becomes a lone surrogate, U+DC80 to U+DCFF, so nothing is lost. */
export function pathToText(path: BytePath): string {
  return path.replace(UTF8_SEQUENCE_OR_STRAY_BYTE, (bytes) =>
    bytes.length === 1
      ? String.fromCharCode(STRAY_BYTE_BASE + bytes.charCodeAt(0))
      : Buffer.from(bytes, 'latin1').toString('utf8'),
  );
}

/** The inverse of `pathToText`. */
export function pathFromText(text: string): BytePath {
  if (!NOT_ASCII.test(text)) return text;
  return text.replace(/[\u0080-\u{10ffff}]/gu, (character) => {
    const stray = character.charCodeAt(0) - STRAY_BYTE_BASE;
    return stray >= 0x80 && stray <= 0xff
      ? String.fromCharCode(stray)
      : Buffer.from(character, 'utf8').toString('latin1');
  });
}

/** For `fs` and system calls. */
export function pathToBuffer(path: BytePath): Buffer {
  return Buffer.from(path, 'latin1');
}

/** Escapes whatever could move a terminal's cursor, start a new line or reorder text. */
export function printable(text: string): string {
  return text.replace(/[\\\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu, (character) => {
    if (character === '\\') return '\\\\';
    if (character === '\n') return '\\n';
    if (character === '\t') return '\\t';
    const hex = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
    return [...pathFromText(character)].map(hex).join('');
  });
}

export function printablePath(path: BytePath): string {
  return printable(pathToText(path));
}

/** Whether `path` is `directory` or lies below it. */
export function isUnder(path: BytePath, directory: BytePath): boolean {
  return (
    path.startsWith(directory) &&
    (path.length === directory.length || directory.endsWith('/') || path[directory.length] === '/')
  );
}

/** `path`, which lies under `from`, at the same place under `to`. Only the root ends in a slash. */
export function movePath(path: BytePath, from: BytePath, to: BytePath): BytePath {
  const rest = from === '/' && path !== '/' ? path : path.slice(from.length);
  return to === '/' ? rest || '/' : to + rest;
}

/** `@VOLUME` for a file on a container's private file system, and `/` for any other. */
export function rootOf(path: BytePath): BytePath {
  if (!isInVolume(path)) return '/';
  const slash = path.indexOf('/');
  return slash < 0 ? path : path.slice(0, slash);
}

export const lastPart = (path: BytePath): BytePath => path.slice(path.lastIndexOf('/') + 1);

export const isInVolume = (path: BytePath): boolean => path.startsWith('@');

/** The path without its `@VOLUME`. For a container's root, that is how the container sees it. */
export const insideRoot = (path: BytePath): BytePath => movePath(path, rootOf(path), '/');
