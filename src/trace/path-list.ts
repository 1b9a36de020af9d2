import { openEvent, SOLE_PID, type Format } from './format.js';
import { trim } from './lines.js';

const ROOTED = /^(?:\.{0,2}|~)\//;
// eslint-disable-next-line no-control-regex
const CONTROL = /[\x00-\x1f]/;
const MAX_PATH_BYTES = 4096;

function pathOf(line: string): string {
  const text = trim(line);
  return /^"[^"]+"$/.test(text) ? text.slice(1, -1) : text;
}

export function isRootedPath(line: string): boolean {
  return ROOTED.test(pathOf(line));
}

/** Strict, because any text at all could be a list of relative paths. */
export function looksLikePath(line: string): boolean {
  const path = pathOf(line);
  return !CONTROL.test(path) && (ROOTED.test(path) || !/[ ,;|"{<]/.test(path));
}

export const pathListFormat: Format = {
  name: 'paths',
  endsEveryLine: false,
  createParser: (emit) => ({
    hasTimes: false,
    hasPids: false,
    parse(line) {
      const path = pathOf(line);
      if (path.startsWith('#')) return true;
      if (path === '' || path.length > MAX_PATH_BYTES || CONTROL.test(path)) return false;
      // Words before the first slash are a title or a message, such as "find: /root: Permission denied".
      if (/^[^/]* /.test(path)) return false;
      emit(openEvent(0, SOLE_PID, path));
      return true;
    },
  }),
};
