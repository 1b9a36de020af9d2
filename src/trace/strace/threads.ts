import type { BytePath } from '../../base/path.js';
import { SOLE_PID, type Emit } from '../format.js';
import type { Action } from './calls.js';

/** Descriptors that were duplicated or inherited share one, and so its position. */
export interface OpenFile {
  readonly path: BytePath;
  position: number;
}

export interface Thread {
  tid: number;
  process: { pid: number; threads: Set<Thread> };
  /** Relative to the directory in which the trace began, until the log tells where that is. */
  cwd: { path: BytePath };
  files: Map<number, OpenFile>;
}

export const MAX_THREADS = 16_384;
/** The first process of a log on a terminal, whose lines have no pid until it has a child. */
const UNNAMED = -1;

/** Which threads are alive in an strace log, and to which process each belongs. Emits forks and exits. */
export class Threads {
  private readonly live = new Map<number, Thread>();
  /** Their process called exit_group. Their own notices of exit follow, unless strace ran with -qq. */
  private readonly dying = new Map<number, Thread>();
  private childrenAreAnnounced = false;

  constructor(private readonly emit: Emit) {}

  /** The thread that a line belongs to, if it has been seen before. */
  owner(tid: number | undefined): Thread | undefined {
    return tid === undefined ? this.live.values().next().value : this.known(tid);
  }

  find(tid: number | undefined, timeMs: number): Thread {
    return this.owner(tid) ?? this.adopt(tid ?? UNNAMED, timeMs);
  }

  attach(tid: number, timeMs: number): void {
    this.childrenAreAnnounced = true;
    if (!this.live.has(tid) && !this.dying.has(tid)) this.adopt(tid, timeMs);
  }

  spawn(parent: Thread, how: Extract<Action, { kind: 'spawn' }>, timeMs: number): void {
    const { child: tid } = how;
    if (tid === parent.tid) return;
    this.childrenAreAnnounced = true;
    // Either the id is being reused, or strace announced the child before it printed the call.
    const earlier = this.live.get(tid);
    earlier?.process.threads.delete(earlier);
    const process = how.thread ? parent.process : { pid: tid, threads: new Set<Thread>() };
    const cwd = how.sharesCwd ? parent.cwd : { ...parent.cwd };
    this.add({ tid, process, cwd, files: how.sharesFiles ? parent.files : new Map(parent.files) }, timeMs);
    if (!how.thread) this.emit({ kind: 'fork', timeMs, pid: parent.process.pid, child: tid });
  }

  exit(tid: number | undefined, timeMs: number): void {
    if (tid === undefined && this.dying.size > 0) return this.dying.clear();
    if (tid !== undefined && this.dying.delete(tid)) return;
    const thread = this.owner(tid);
    if (thread) this.remove(thread, timeMs);
  }

  exitGroup({ process }: Thread, timeMs: number): void {
    if (this.dying.size > MAX_THREADS) this.dying.clear();
    for (const thread of process.threads) {
      this.remove(thread, timeMs);
      this.dying.set(thread.tid, thread);
    }
  }

  /** Where children are announced, the one id that never was belongs to the first process. */
  private known(tid: number): Thread | undefined {
    const thread = this.live.get(tid) ?? this.dying.get(tid);
    const first = this.live.get(UNNAMED);
    if (thread || !first || !this.childrenAreAnnounced) return thread;
    first.tid = tid;
    const all = [...this.live.values()];
    this.live.clear();
    for (const each of all) this.live.set(each.tid, each);
    return first;
  }

  private adopt(tid: number, timeMs: number): Thread {
    const process = { pid: tid === UNNAMED ? SOLE_PID : tid, threads: new Set<Thread>() };
    return this.add({ tid, process, cwd: { path: '.' }, files: new Map() }, timeMs);
  }

  private add(thread: Thread, timeMs: number): Thread {
    if (this.live.size >= MAX_THREADS) {
      // Without -f no child is ever seen to exit. The oldest thread is the one being traced, so it stays.
      const [, oldestChild] = this.live.values();
      this.remove(oldestChild, timeMs);
    }
    this.dying.delete(thread.tid);
    this.live.set(thread.tid, thread);
    thread.process.threads.add(thread);
    return thread;
  }

  private remove(thread: Thread, timeMs: number): void {
    const { pid, threads } = thread.process;
    this.live.delete(thread.tid);
    threads.delete(thread);
    if (threads.size === 0) this.emit({ kind: 'exit', timeMs, pid });
  }
}
