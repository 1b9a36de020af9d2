// The calls that show lookups, pages and stops. They are read only on request: they change no reference,
// and are most of a log.
import { type Action, type CallReader, CALLS, type Descriptor, descriptorAt, fileAt } from './calls.js';

const NUMBER = String.raw`(0x[\da-f]{1,13}|\d{1,15})`;
/** At the end of the line, where no data that strace printed can imitate it. -T adds the call's time. */
const RESULT = String.raw`\) += ${NUMBER}(?: <[\d.]+>)?$`;
const SUCCEEDED = new RegExp(RESULT);
/** An offset that is passed by its address, or NULL for the file's position. */
const OFFSET_POINTER = /^, (?:NULL|\[(\d{1,15})\])/;
const MAPPING = new RegExp(String.raw`^[^,]+, ${NUMBER}, [^,]+, [^,]+, `);
const MAPPING_END = new RegExp(String.raw`^, ${NUMBER}\) += 0x`);

/** With `-e raw=`, which keeps the data out of a log, a descriptor is in hexadecimal. */
function fileArgument(text: string): [Descriptor, rest: string] | undefined {
  const raw = /^0x[\da-f]{1,8}(?=,)/.exec(text)?.[0];
  return raw ? [{ fd: Number(raw) }, text.slice(raw.length)] : descriptorAt(text);
}

function onFile(act: (file: Descriptor, result: number, rest: string) => Action | undefined): CallReader {
  return (text) => {
    const first = fileArgument(text);
    const result = first && SUCCEEDED.exec(first[1]);
    return result ? act(first[0], Number(result[1]), first[1]) : undefined;
  };
}

const atPosition = (kind: 'read' | 'write') => onFile((file, bytes) => ({ kind, file, bytes }));

/** `following` matches the arguments after the offset. An offset of -1 means the file's position. */
function readAt(following = ''): CallReader {
  const end = new RegExp(`, ${NUMBER}${following}${RESULT}`);
  return onFile((file, bytes, rest) => {
    const offset = end.exec(rest)?.[1];
    return { kind: 'read', file, bytes, offset: offset === undefined ? undefined : Number(offset) };
  });
}

const copyFrom = onFile((file, bytes, rest) => {
  const offset = OFFSET_POINTER.exec(rest)?.[1];
  return { kind: 'read', file, bytes, offset: offset === undefined ? undefined : Number(offset) };
});

/** Its source is the second argument. The first is often a socket, for which -yy prints `->` within the brackets. */
const sendfile: CallReader = (text) => {
  const target = /^\d+(?:<.*?>(?:\(deleted\))?)?, (?=\d)/.exec(text);
  return target ? copyFrom(text.slice(target[0].length)) : undefined;
};

const mmap: CallReader = (text) => {
  const start = MAPPING.exec(text);
  const file = start && descriptorAt(text.slice(start[0].length));
  const end = file && MAPPING_END.exec(file[1]);
  if (!end || file[0].fd < 0) return undefined;
  return { kind: 'map', file: file[0], offset: Number(end[1]), bytes: Number(start[1]) };
};

/** Whatever its result. Without a path it is about a file that is open already. */
function lookup(at: boolean): CallReader {
  return (text) => {
    const file = fileAt(text, at);
    return file?.path ? { kind: 'lookup', base: file.base, path: file.path } : undefined;
  };
}

/** Of the calls that make the name in their first path, or in their second. */
function create(at: boolean, which: 'first' | 'second'): CallReader {
  return (text) => {
    const first = fileAt(text, at);
    const file = first && which === 'second' ? fileAt(first.rest.slice(', '.length), at) : first;
    if (!file || !SUCCEEDED.test(text)) return undefined;
    return { kind: 'lookup', base: file.base, path: file.path, creates: true };
  };
}

const kill: CallReader = (text) => {
  const call = /^(-?\d{1,7})\b.*?\b(SIG\w{1,12}).*\) += 0/.exec(text);
  return call ? { kind: 'kill', signal: call[2], target: Number(call[1]) } : undefined;
};

function orLookup(name: string, at: boolean): [string, CallReader] {
  const [read, failed] = [CALLS.get(name)!, lookup(at)];
  return [name, (text) => read(text) ?? failed(text)];
}

const each = (names: string, read: CallReader) => names.split(' ').map((name) => [name, read] as const);

export const DETAILED_CALLS = new Map<string, CallReader>([
  ...CALLS,
  ...['open', 'execve'].map((name) => orLookup(name, false)),
  ...['openat', 'openat2', 'execveat'].map((name) => orLookup(name, true)),
  ...each('stat lstat stat64 lstat64 access readlink', lookup(false)),
  ...each('newfstatat fstatat64 statx faccessat faccessat2 readlinkat', lookup(true)),
  ['mkdir', create(false, 'first')],
  ['mkdirat', create(true, 'first')],
  ['rename', create(false, 'second')],
  ...each('renameat renameat2', create(true, 'second')),
  ...each('read readv', atPosition('read')),
  ...each('write writev', atPosition('write')),
  ...each('pread pread64 preadv', readAt()),
  ['preadv2', readAt(String.raw`, [\w|]+`)],
  ...each('copy_file_range splice', copyFrom),
  ...each('sendfile sendfile64', sendfile),
  ...each('mmap mmap2', mmap),
  ['lseek', onFile((file, offset) => ({ kind: 'seek', file, offset }))],
  ['kill', kill],
]);
