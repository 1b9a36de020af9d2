import { posix } from 'node:path';
import { commandHash, placeHash } from '../../linux/probe/command-hash.js';
import type { BytePath } from '../../base/path.js';
import { execEvent, openEvent, type Emit, type Format } from '../format.js';
import { AT_FDCWD, type Descriptor } from './calls.js';
import { StraceLog, type Step } from './strace-log.js';
import { Threads, type Thread } from './threads.js';

/** Stands for a directory whose descriptor the log does not explain. */
const UNKNOWN_DIRECTORY = '?';
const MAX_FILES_PER_PROCESS = 256;
const MAX_DIRECTORY_BYTES = 4096;
const UNTIDY = /\/\.{0,2}(?:\/|$)|^\.\.?\//;

function tidy(path: BytePath): BytePath {
  return UNTIDY.test(path) ? posix.normalize(path).replace(/(?<=.)\/$/s, '') : path;
}

/** Follows working directories and descriptors through the steps of a log, to give each file one name. */
export class Replay {
  private readonly threads: Threads;
  private startDirectory = '.';

  constructor(private readonly emit: Emit) {
    this.threads = new Threads(emit);
  }

  apply({ tid, timeMs, action }: Step): void {
    if (action.kind === 'exit') return this.threads.exit(tid, timeMs);
    if (action.kind === 'attach' && tid !== undefined) return this.threads.attach(tid, timeMs);
    const thread = this.threads.find(tid, timeMs);
    const { pid } = thread.process;
    switch (action.kind) {
      case 'open': {
        const named = this.resolve(thread, action.base, action.path);
        const path = action.result.path ?? named;
        remember(thread, action.result.fd, path);
        return this.emit({ ...openEvent(timeMs, pid, path), directory: action.directory });
      }
      case 'exec': {
        const event = execEvent(timeMs, pid, this.resolve(thread, action.base, action.path));
        const cwd = this.resolve(thread, { fd: AT_FDCWD }, '');
        const command = action.argv.length > 0 ? commandHash(action.argv) : 0;
        return this.emit({ ...event, command, place: cwd === '.' ? 0 : placeHash(cwd) });
      }
      case 'chdir': {
        const path = this.resolve(thread, action.base, action.path);
        thread.cwd.path = path.length > MAX_DIRECTORY_BYTES ? UNKNOWN_DIRECTORY : path;
        return;
      }
      case 'getcwd':
        return this.learnCwd(thread, action.path);
      case 'dup':
        return remember(thread, action.to, action.from.path ?? thread.files.get(action.from.fd));
      case 'close':
        return remember(thread, action.fd, undefined);
      case 'spawn':
        return this.threads.spawn(thread, action, timeMs);
      case 'exit-group':
        return this.threads.exitGroup(thread, timeMs);
    }
  }

  private learnCwd(thread: Thread, path: BytePath): void {
    if (!path.startsWith('/')) return;
    if (thread.cwd.path === '.' && this.startDirectory === '.') this.startDirectory = path;
    thread.cwd.path = path;
  }

  private resolve(thread: Thread, base: Descriptor, path: BytePath): BytePath {
    if (base.fd === AT_FDCWD && base.path) this.learnCwd(thread, base.path);
    if (path.startsWith('/')) return tidy(path);
    const directory = base.path ?? (base.fd === AT_FDCWD ? thread.cwd.path : thread.files.get(base.fd));
    if (directory === undefined) return tidy(`${UNKNOWN_DIRECTORY}/${path}`);
    const placed = directory.startsWith('/') || directory.startsWith(UNKNOWN_DIRECTORY);
    return tidy(placed ? `${directory}/${path}` : `${this.startDirectory}/${directory}/${path}`);
  }
}

function remember({ files }: Thread, fd: number, path: BytePath | undefined): void {
  files.delete(fd);
  if (path === undefined || path.length > MAX_DIRECTORY_BYTES) return;
  if (files.size >= MAX_FILES_PER_PROCESS) files.delete(files.keys().next().value ?? fd);
  files.set(fd, path);
}

export const straceFormat: Format = {
  name: 'strace',
  // A call that lacks its result is never taken, so a last line without an end is safe to read.
  endsEveryLine: false,
  createParser(emit) {
    const replay = new Replay(emit);
    return new StraceLog((step) => replay.apply(step));
  },
};
