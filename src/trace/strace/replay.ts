import { posix } from 'node:path';
import { commandHash, placeHash } from '../../linux/probe/script/command-hash.js';
import { PAGE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { execEvent, openEvent, type Emit, type Format, type Outcome, type ReadOptions } from '../format.js';
import { AT_FDCWD, type Action, type Descriptor } from './calls.js';
import { OutcomeWatch } from './outcome.js';
import { StraceLog, type Step } from './strace-log.js';
import { type OpenFile, Threads, type Thread } from './threads.js';

/** Stands for a directory whose descriptor the log does not explain. */
export const UNKNOWN_DIRECTORY = '?';
const MAX_FILES_PER_PROCESS = 256;
const MAX_DIRECTORY_BYTES = 4096;
const UNTIDY = /\/\.{0,2}(?:\/|$)|^\.\.?\//;

function tidy(path: BytePath): BytePath {
  return UNTIDY.test(path) ? posix.normalize(path).replace(/(?<=.)\/$/s, '') : path;
}

/** Only the files can tell where `..` leads after a symbolic link. */
function tidyUpToParents(path: BytePath): BytePath {
  return /(?:^|\/)\.\.(?:\/|$)/.test(path) ? path : tidy(path);
}

/** Follows working directories and descriptors through the steps of a log, to give each file one name. */
export class Replay {
  private readonly threads: Threads;
  private startDirectory = '.';
  private timeMs = 0;
  private readonly tidy: typeof tidy;
  private readonly emit: Emit;
  private readonly watch: OutcomeWatch | undefined;

  /** `isInOrder`: the steps of different threads come as they happened. */
  constructor(
    emit: Emit,
    private readonly options: ReadOptions,
    isInOrder = true,
  ) {
    this.watch = options.detailed ? new OutcomeWatch() : undefined;
    this.emit = (event) => emit(isInOrder && this.watch?.isStopping ? { ...event, isShutdown: true } : event);
    this.tidy = options.detailed ? tidyUpToParents : tidy;
    this.threads = new Threads(this.emit);
  }

  outcome(): Outcome | undefined {
    return this.watch?.outcome();
  }

  apply(step: Step): void {
    const { tid, timeMs, action } = step;
    if (action.kind === 'attach' && tid !== undefined) {
      this.watch?.take(step, undefined);
      return this.threads.attach(tid, timeMs);
    }
    if (action.kind === 'exit' || action.kind === 'signal') {
      this.watch?.take(step, this.threads.owner(tid));
      if (action.kind === 'exit') this.threads.exit(tid, timeMs);
      return;
    }
    const thread = this.threads.find(tid, timeMs);
    this.watch?.take(step, thread);
    const { pid } = thread.process;
    this.timeMs = timeMs;
    switch (action.kind) {
      case 'open': {
        const named = this.resolve(thread, action.base, action.path);
        const path = action.result.path ?? named;
        remember(thread, action.result.fd, { path, position: 0 });
        if (this.options.detailed) return this.openInDetail(pid, action, named, path);
        return this.emit({ ...openEvent(timeMs, pid, path), directory: action.directory });
      }
      case 'exec': {
        const event = execEvent(timeMs, pid, this.resolve(thread, action.base, action.path));
        const cwd = this.resolve(thread, { fd: AT_FDCWD }, '');
        const command = action.argv.length > 0 ? commandHash(action.argv) : 0;
        const launch = this.options.detailed && { launch: { file: action.path, argv: action.argv } };
        return this.emit({ ...event, command, place: cwd === '.' ? 0 : placeHash(cwd), ...launch });
      }
      case 'lookup': {
        const path = this.resolve(thread, action.base, action.path);
        return this.emit({ kind: 'lookup', timeMs, pid, path, ...(action.creates && { creates: true }) });
      }
      case 'read':
      case 'write':
      case 'map':
        return this.transfer(thread, action);
      case 'seek': {
        const file = fileOf(thread, action.file);
        if (file) file.position = action.offset;
        return;
      }
      case 'chdir': {
        const path = this.resolve(thread, action.base, action.path);
        thread.cwd.path = path.length > MAX_DIRECTORY_BYTES ? UNKNOWN_DIRECTORY : path;
        return;
      }
      case 'getcwd':
        return this.learnCwd(thread, action.path);
      case 'dup':
        return remember(thread, action.to, fileOf(thread, action.from));
      case 'close':
        return remember(thread, action.fd, undefined);
      case 'spawn':
        return this.threads.spawn(thread, action, timeMs);
      case 'exit-group':
        return this.threads.exitGroup(thread, timeMs);
    }
  }

  private openInDetail(
    pid: number,
    { flags, directory }: Extract<Action, { kind: 'open' }>,
    named: BytePath,
    path: BytePath,
  ): void {
    const { timeMs } = this;
    const lookup = { kind: 'lookup', timeMs, pid, path: named } as const;
    if (flags.includes('O_TMPFILE')) return this.emit(lookup);
    if (/O_TRUNC|O_CREAT.*O_EXCL/.test(flags)) this.emit({ ...lookup, path, creates: true });
    const reads = !/O_WRONLY|O_PATH/.test(flags);
    if (named !== path || !reads) this.emit(lookup);
    const direct = /O_DIRECT\b/.test(flags) && { direct: true };
    if (reads) this.emit({ ...openEvent(timeMs, pid, path), directory, ...direct });
  }

  private transfer(thread: Thread, action: Extract<Action, { bytes: number }>): void {
    const { kind, bytes } = action;
    const file = fileOf(thread, action.file);
    if (!file || bytes === 0) return;
    const offset = action.offset ?? file.position;
    if (action.offset === undefined) file.position += bytes;
    if (kind === 'write') return;
    const firstPage = Math.floor(offset / PAGE_BYTES);
    const pages = Math.ceil((offset + bytes) / PAGE_BYTES) - firstPage;
    const where = { timeMs: this.timeMs, pid: thread.process.pid, path: file.path };
    this.emit({ kind: 'touch', ...where, firstPage, pages, ...(kind === 'map' && { mapped: true }) });
  }

  private learnCwd(thread: Thread, path: BytePath): void {
    if (!path.startsWith('/')) return;
    if (thread.cwd.path === '.' && this.startDirectory === '.') {
      this.startDirectory = path;
      const { timeMs } = this;
      if (this.options.detailed)
        this.emit({ kind: 'lookup', timeMs, pid: thread.process.pid, path, isStart: true });
    }
    thread.cwd.path = path;
  }

  private resolve(thread: Thread, base: Descriptor, path: BytePath): BytePath {
    if (base.fd === AT_FDCWD && base.path) this.learnCwd(thread, base.path);
    if (path.startsWith('/')) return this.tidy(path);
    const directory = base.path ?? (base.fd === AT_FDCWD ? thread.cwd.path : thread.files.get(base.fd)?.path);
    if (directory === undefined) return this.tidy(`${UNKNOWN_DIRECTORY}/${path}`);
    const placed = directory.startsWith('/') || directory.startsWith(UNKNOWN_DIRECTORY);
    return this.tidy(placed ? `${directory}/${path}` : `${this.startDirectory}/${directory}/${path}`);
  }
}

/** What `strace -y` printed holds, since a descriptor can come from a call that the log lacks. */
function fileOf(thread: Thread, { fd, path }: Descriptor): OpenFile | undefined {
  const known = thread.files.get(fd);
  return path === undefined || path === known?.path ? known : { path, position: 0 };
}

function remember({ files }: Thread, fd: number, file: OpenFile | undefined): void {
  files.delete(fd);
  if (file === undefined || file.path.length > MAX_DIRECTORY_BYTES) return;
  if (files.size >= MAX_FILES_PER_PROCESS) files.delete(files.keys().next().value ?? fd);
  files.set(fd, file);
}

export const straceFormat: Format = {
  name: 'strace',
  // A call that lacks its result is never taken, so a last line without an end is safe to read.
  endsEveryLine: false,
  createParser(emit, options) {
    const replay = new Replay(emit, options);
    const log = new StraceLog((step) => replay.apply(step), options);
    return Object.assign(log, { outcome: () => replay.outcome() });
  },
};
