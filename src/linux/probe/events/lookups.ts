import { posix } from 'node:path';
import type { BytePath } from '../../../base/path.js';

/** As in bpf/lookups.bt. Any other outcome is a plain lookup. */
const OPENED = 1;
export const UNDECIDED = 2;
/** Of each table. They hold only calls that are under way, unless records were lost. */
const MAX_ENTRIES = 1024;

export interface LookupSink {
  /** The model's name for `rest` as walked from a directory; undefined if it has none. */
  name(directoryId: number, rest: BytePath, pid: number): BytePath | undefined;
  lookup(pid: number, path: BytePath, thread?: number): void;
}

function put<T>(table: Map<number, T>, key: number, value: T): void {
  if (table.size >= MAX_ENTRIES) table.clear();
  table.set(key, value);
}

/**
 * Turns spelled paths into lookups. The path of a successful open or exec is one only if it differs from the
 * file's real name, which means that it led through a symbolic link.
 */
export class Lookups {
  /** By thread: the pieces so far. */
  private readonly pieces = new Map<number, BytePath>();
  /** By thread: a path whose walk slept, in what seems to be an open. */
  private readonly undecided = new Map<number, { pid: number; path: BytePath }>();
  /** By the time of the open's own record, which is yet to come and may not. */
  private readonly opens = new Map<number, { pid: number; path: BytePath }>();
  /** By process: its binary, until its next path, which may be that of the exec. */
  private readonly binaries = new Map<number, BytePath>();

  constructor(private readonly sink: LookupSink) {}

  piece([timeUs, pid, tid, directoryId, outcome, lead, length, offset]: number[], bytes: BytePath): void {
    const text = (offset === 0 ? '' : (this.pieces.get(tid) ?? '')) + bytes;
    this.pieces.delete(tid);
    if (text.length !== offset + bytes.length) return;
    if (text.length < length) return put(this.pieces, tid, text);
    const spelled = text.slice(lead);

    // The thread has gone on, so its last call was no open.
    this.decide([timeUs, pid, tid]);
    const binary = this.binaries.get(pid);
    this.binaries.delete(pid);
    // A program can change the path while the kernel copies it.
    if (spelled.includes('\0')) return;
    const rest = spelled.startsWith('/') ? posix.normalize(spelled).slice(1) : spelled;
    const path = this.sink.name(directoryId, rest, pid);
    if (!path || path === binary) return;
    if (outcome === UNDECIDED) put(this.undecided, tid, { pid, path });
    else this.settle(timeUs, pid, tid, path, outcome);
  }

  decide([timeUs, pid, tid, outcome]: number[]): void {
    const held = this.undecided.get(tid);
    this.undecided.delete(tid);
    if (held?.pid === pid) this.settle(timeUs, pid, tid, held.path, outcome);
  }

  opened(timeUs: number, pid: number, path: BytePath): void {
    const open = this.opens.size > 0 ? this.opens.get(timeUs) : undefined;
    if (open?.pid !== pid) return;
    this.opens.delete(timeUs);
    if (open.path !== path) this.sink.lookup(pid, open.path);
  }

  executed(pid: number, path: BytePath): void {
    put(this.binaries, pid, path);
  }

  exited(pid: number): void {
    this.binaries.delete(pid);
    for (const [tid, held] of this.undecided) if (held.pid === pid) this.decide([0, pid, tid]);
  }

  private settle(timeUs: number, pid: number, tid: number, path: BytePath, outcome: number): void {
    if (outcome === OPENED) put(this.opens, timeUs, { pid, path });
    else this.sink.lookup(pid, path, tid === pid ? undefined : tid);
  }
}
