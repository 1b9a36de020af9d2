import type { BytePath } from '../../base/path.js';
import { unescapeBytes } from '../escapes.js';
import { detached } from '../lines.js';
import type { ExitStatus } from '../format.js';

export const AT_FDCWD = -100;

/** `path` is what `strace -y` printed beside the number. */
export interface Descriptor {
  fd: number;
  path?: BytePath;
}

/** A call that uses a file, or changes what a later one means. Only a lookup may have failed. */
export type Action =
  | { kind: 'open'; base: Descriptor; path: BytePath; result: Descriptor; directory: boolean; flags: string }
  | { kind: 'exec'; base: Descriptor; path: BytePath; argv: BytePath[] }
  | { kind: 'lookup'; base: Descriptor; path: BytePath; creates?: boolean }
  /** Without an offset it starts at the file's position, and moves that. */
  | { kind: 'read' | 'write' | 'map'; file: Descriptor; offset?: number; bytes: number }
  | { kind: 'seek'; file: Descriptor; offset: number }
  | { kind: 'chdir'; base: Descriptor; path: BytePath }
  | { kind: 'getcwd'; path: BytePath }
  | { kind: 'dup'; from: Descriptor; to: number }
  | { kind: 'close'; fd: number }
  | { kind: 'spawn'; child: number; thread: boolean; sharesCwd: boolean; sharesFiles: boolean }
  /** Without a `sender` it comes from the kernel, as a terminal's does. */
  | { kind: 'signal'; signal: string; sender?: number }
  | { kind: 'kill'; signal: string; target: number }
  | { kind: 'exit' | 'exit-group'; status?: ExitStatus }
  | { kind: 'attach' };

/** Reads what follows `name(`. Gives no action for a call that failed, and false for one that makes no sense. */
export type CallReader = (text: string) => Action | undefined | false;

const CWD: Descriptor = { fd: AT_FDCWD };
const CLONE_FLAGS = { CLONE_FS: 0x200, CLONE_FILES: 0x400, CLONE_THREAD: 0x10000 };
/** PATH_MAX bytes, each escaped. */
const MAX_QUOTED_BYTES = 4 * 4096;
const MAX_ARGUMENTS = 256;
// strace escapes < and > in the path, so a second < starts the device numbers of -yy.
const DESCRIPTOR =
  /^(AT_FDCWD|-?\d{1,10})(?: \/\* AT_FDCWD \*\/)?(?:<([^<>]*)(?:<[^<>]*>)?>(?:\(deleted\))?)?/;
const STRING = /^"([^"\\]*(?:\\.[^"\\]*)*)"/;

export function descriptorAt(text: string): [Descriptor, rest: string] | undefined {
  const match = DESCRIPTOR.exec(text);
  if (!match) return undefined;
  const path = unescapeBytes(match[2] ?? '');
  const fd = match[1] === 'AT_FDCWD' ? AT_FDCWD : Number(match[1]);
  return [{ fd, path: path.startsWith('/') ? detached(path) : undefined }, text.slice(match[0].length)];
}

function stringAt(text: string): [BytePath, rest: string] | undefined {
  const match = STRING.exec(text.slice(0, MAX_QUOTED_BYTES + 2));
  return match ? [detached(unescapeBytes(match[1])), text.slice(match[0].length)] : undefined;
}

/** The arguments that name a file: a path, after a directory if the call is one of the `at` family. */
export function fileAt(
  text: string,
  at: boolean,
): { base: Descriptor; path: BytePath; rest: string } | undefined {
  const base = at ? descriptorAt(text) : ([CWD, `, ${text}`] as const);
  const name = base && stringAt(base[1].slice(', '.length));
  return name && { base: base[0], path: name[0], rest: name[1] };
}

/** The result, unless the call failed or never returned. `text` must hold no more strings. */
function resultOf(text: string): Descriptor | undefined {
  const match = /\) += (?=[-\d?])/.exec(text);
  const result = match && descriptorAt(text.slice(match.index + match[0].length))?.[0];
  return result && result.fd >= 0 ? result : undefined;
}

const afterStrings = (text: string) => text.slice(text.lastIndexOf('"') + 1);
const unreadable = (text: string) => (resultOf(afterStrings(text)) ? false : undefined);

function open(at: boolean, impliedFlags = ''): CallReader {
  return (text) => {
    const file = fileAt(text, at);
    if (!file) return unreadable(text);
    const { base, path, rest } = file;
    const result = resultOf(rest);
    const flags = impliedFlags + rest.slice(0, rest.indexOf(')'));
    const directory = flags.includes('O_DIRECTORY') && !flags.includes('O_TMPFILE');
    return result && { kind: 'open', base, path, result, directory, flags };
  };
}

/** As far as strace printed them: it cuts long arguments and long lists short. */
function argumentsAt(text: string): BytePath[] {
  const argv = [];
  let next = text.startsWith(', [') ? stringAt(text.slice(', ['.length)) : undefined;
  while (next && argv.length < MAX_ARGUMENTS) {
    argv.push(next[0]);
    next = stringAt(next[1].replace(/^(?:\.\.\.)?, /, ''));
  }
  return argv;
}

function exec(at: boolean): CallReader {
  return (text) => {
    const file = fileAt(text, at);
    if (!file) return unreadable(text);
    const { base, path, rest } = file;
    return resultOf(afterStrings(rest)) && { kind: 'exec', base, path, argv: argumentsAt(rest) };
  };
}

/** For calls whose first argument is a descriptor. */
function onDescriptor(
  act: (first: Descriptor, result: Descriptor, rest: string) => Action | undefined,
): CallReader {
  return (text) => {
    const first = descriptorAt(text);
    const result = first && resultOf(first[1]);
    return result && act(first[0], result, first[1]);
  };
}

function onPath(act: (path: BytePath) => Action): CallReader {
  return (text) => {
    const name = stringAt(text);
    return name && resultOf(name[1]) && act(name[0]);
  };
}

const spawn: CallReader = (text) => {
  const result = resultOf(text);
  if (!result?.fd) return undefined;
  // -X raw prints the flags as a number, and --pidns-translation adds the id that the lines will carry.
  const bits = parseInt(/flags=0x([\da-f]+)/.exec(text)?.[1].slice(-8) ?? '0', 16);
  const has = (flag: keyof typeof CLONE_FLAGS) => text.includes(flag) || (bits & CLONE_FLAGS[flag]) !== 0;
  const child = Number(/= \d+\S* \/\* (\d{1,7})\S* in strace's PID NS/.exec(text)?.[1] ?? result.fd);
  return {
    kind: 'spawn',
    child,
    thread: has('CLONE_THREAD'),
    sharesCwd: has('CLONE_FS'),
    sharesFiles: has('CLONE_FILES'),
  };
};

const dup = onDescriptor((from, result) => ({ kind: 'dup', from, to: result.fd }));
// The numbers are F_DUPFD and F_DUPFD_CLOEXEC, as -X raw prints them.
const fcntl = onDescriptor((from, result, rest) =>
  /^, (?:F_DUPFD|0[, ]|0x406[, ])/.test(rest) ? { kind: 'dup', from, to: result.fd } : undefined,
);

const exitGroup: CallReader = (text) => {
  const code = /^(?:0x[\da-f]{1,8}|-?\d{1,10})\b/.exec(text)?.[0];
  return { kind: 'exit-group', status: code ? { code: Number(code) & 0xff, signal: null } : undefined };
};

export const CALLS = new Map<string, CallReader>(
  Object.entries({
    open: open(false),
    creat: open(false, 'O_WRONLY|O_TRUNC'),
    openat: open(true),
    openat2: open(true),
    execve: exec(false),
    execveat: exec(true),
    chdir: onPath((path) => ({ kind: 'chdir', base: CWD, path })),
    fchdir: onDescriptor((base) => ({ kind: 'chdir', base, path: '' })),
    getcwd: onPath((path) => ({ kind: 'getcwd', path })),
    dup,
    dup2: dup,
    dup3: dup,
    fcntl,
    fcntl64: fcntl,
    close: onDescriptor(({ fd }) => ({ kind: 'close', fd })),
    fork: spawn,
    vfork: spawn,
    clone: spawn,
    clone3: spawn,
    exit_group: exitGroup,
  }),
);

export function isSpawn(name: string): boolean {
  return CALLS.get(name) === spawn;
}
