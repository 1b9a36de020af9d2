import { lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parseMountinfo } from '../linux/mounts/mountinfo.js';
import { type BytePath, pathFromText, pathToBuffer } from '../base/path.js';
import { BadValue, text } from './values.js';

const MAX_LINKS = 40;
const ANCHORED = /^[/@]/;

/** Checks a pattern, and refuses those that could never match as their author meant. */
export function pattern(value: unknown): string {
  const written = text(value);
  if (/^[~$]/.test(written))
    throw new BadValue(
      'a pattern that needs no shell',
      value,
      ' For every home directory, write /home/*/NAME.',
    );
  if (/(^|\/)\.\.?(\/|$)/.test(written)) throw new BadValue('a pattern without . or .. in it', value);
  if (/^\s|\s$/.test(written))
    throw new BadValue('a pattern without a space at either end', value, ' To match one, write ?.');
  return written.replace(/\/+/g, '/').replace(/(?<=.)(\/\*\*)*\/?$/, '');
}

function slowMountPoints(): Set<BytePath> {
  return new Set(
    parseMountinfo(readFileSync('/proc/self/mountinfo', 'latin1'))
      .filter(
        ({ source, mountPoint }) => mountPoint !== '/' && !source.startsWith('/dev/') && source !== 'tmpfs',
      )
      .map(({ mountPoint }) => mountPoint),
  );
}

/**
 * The model knows /bin/find as /usr/bin/find. Only root's links are followed, or a user could point an
 * excluded path at / and erase the model; and none beyond a mount that might hang or be automounted.
 */
function throughLinks(path: BytePath, avoid: Set<BytePath>, linksLeft = MAX_LINKS): BytePath {
  const names = path.split('/');
  for (let count = 2; count <= names.length && linksLeft > 0; count++) {
    const head = names.slice(0, count).join('/');
    if (avoid.has(head) || /[*?]/.test(head)) break;
    try {
      const found = lstatSync(pathToBuffer(head));
      if (!found.isSymbolicLink()) continue;
      if (found.uid !== 0) break;
      const target = resolve(
        dirname(head),
        readlinkSync(pathToBuffer(head), 'latin1'),
        ...names.slice(count),
      );
      return throughLinks(target, avoid, linksLeft - 1);
    } catch {
      break;
    }
  }
  return path;
}

const WILDCARDS: Record<string, string> = {
  '/**/': '/(?:[^/]+/)*',
  '*': '[^/]*',
  // One character: a byte, with the continuation bytes of UTF-8.
  '?': '[^/][\\x80-\\xbf]*',
};

function expression(glob: BytePath): string {
  return glob.replace(/\/(?:\*\*\/)+|\*+|\W/g, (token) => {
    const wildcard = token.startsWith('/**/') ? '/**/' : token[0];
    return WILDCARDS[wildcard] ?? `\\x${token.charCodeAt(0).toString(16).padStart(2, '0')}`;
  });
}

/** With `wholeName`, a pattern that is not anchored must match the end of the path. */
function compile(patterns: readonly string[], wholeName: boolean): RegExp | undefined {
  if (patterns.length === 0) return undefined;
  const globs = patterns.map((glob) => pathFromText(glob).replace(/^(\*\*\/)+/, ''));
  const avoid = slowMountPoints();
  const anchored = globs
    .filter((glob) => ANCHORED.test(glob))
    .flatMap((glob) => (glob.startsWith('/') ? [glob, throughLinks(glob, avoid)] : glob))
    .map((glob) => (glob === '/' ? '' : glob));
  const floating = globs.filter((glob) => !ANCHORED.test(glob));
  const anyOf = (some: BytePath[]) =>
    some.length > 0 ? `(?:${[...new Set(some)].map(expression).join('|')})` : '(?!)';
  return new RegExp(`^${anyOf(anchored)}(?:/|$)|/${anyOf(floating)}${wholeName ? '$' : '(?:/|$)'}`);
}

export interface Patterns {
  includePaths: readonly string[];
  excludePaths: readonly string[];
  includePrograms: readonly string[];
  excludePrograms: readonly string[];
}

/** What may be learned and prefetched. An exclusion always wins; with no inclusions, all else is included. */
export interface Filter {
  allowsPath: (path: BytePath) => boolean;
  /** `binary` is the path of the program that a process runs, or empty if that is unknown. */
  allowsProgram: (binary: BytePath) => boolean;
}

export const ADMIT_ALL: Filter = { allowsPath: () => true, allowsProgram: () => true };

export function compileFilter(patterns: Patterns): Filter {
  const allows = (include?: RegExp, exclude?: RegExp) => (path: BytePath) =>
    exclude?.test(path) !== true && include?.test(path) !== false;
  const allowsProgram = allows(
    compile(patterns.includePrograms, true),
    compile(patterns.excludePrograms, true),
  );
  return {
    allowsPath: allows(compile(patterns.includePaths, false), compile(patterns.excludePaths, false)),
    // A process whose exec was lost, and which has ended since, may have run an excluded program.
    allowsProgram: (binary) =>
      (binary !== '' || patterns.excludePrograms.length === 0) && allowsProgram(binary),
  };
}
