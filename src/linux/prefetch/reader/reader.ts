import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import type { Socket } from 'node:net';
import { codeOf, Failure } from '../../../base/failure.js';
import { installedFile } from '../../../base/installation.js';
import { printable } from '../../../base/path.js';
import { explained, type Order, OrderBatch, type Report, ReportDecoder } from './orders.js';

const PROGRAM = installedFile('dist/prefetchd-read');
export const HELPER_FAILED = 'helper process failed';

/** Throws a Failure unless the reader can run on this machine. */
export function checkReader(): void {
  const { status, signal, error, stderr } = spawnSync(PROGRAM, { input: '', env: {}, encoding: 'utf8' });
  if (status === 0) return;
  const cause = codeOf(error) ?? (stderr.trim() || `it ended with ${signal ?? status}`);
  throw new Failure(
    `Cannot run ${printable(PROGRAM)}: ${printable(cause)}. Build and install prefetchd again, on this kind of machine.`,
  );
}

/** One prefetchd-read process. It ends with its input, and so with this process, which it never keeps alive. */
export class Reader {
  /** False once the process has gone, which a stuck one does only when its storage answers. */
  alive = true;
  /** False once it has been told to go. */
  usable = true;
  /** It went without being told to. */
  failed = false;
  private readonly child: ChildProcess | undefined;
  private readonly batch = new OrderBatch();
  private readonly waiting = new Map<number, (report: Report) => void>();
  private nextId = 0;

  constructor() {
    const gone = () => {
      this.alive = false;
      this.failed ||= this.usable;
      this.stop();
    };
    try {
      // A stuck one must keep neither a pipe of our caller's open nor our directory's mount busy. It is detached
      // because a terminal signals its whole group, and whether to stop is this process's decision.
      this.child = spawn(PROGRAM, { stdio: ['pipe', 'pipe', 'ignore'], cwd: '/', env: {}, detached: true });
    } catch {
      gone();
      return;
    }
    const decoder = new ReportDecoder((id, report) => this.answer(id, report));
    this.child.on('error', gone).on('exit', gone).unref();
    // Without a free descriptor there are no streams, and `error` follows.
    for (const stream of [this.child.stdin, this.child.stdout] as (Socket | undefined)[])
      stream?.on('error', () => {}).unref();
    this.child.stdout?.on('data', (chunk: Buffer) => decoder.push(chunk));
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  /** The order leaves with the next `flush`. `done` is called once, and never before this returns. */
  add(order: Order, done: (report: Report) => void): void {
    const id = this.nextId++;
    const refusal = this.usable
      ? this.batch.add(id, order)
      : { kind: 'skipped' as const, reason: HELPER_FAILED };
    if (refusal) queueMicrotask(() => done(refusal));
    else this.waiting.set(id, (report) => done(explained(report, order)));
  }

  flush(): void {
    const bytes = this.batch.take();
    if (bytes && this.usable) this.child?.stdin?.write(bytes);
  }

  /** Answers what is open. Does not wait for the process, which may be stuck. */
  stop(reason = HELPER_FAILED): void {
    this.usable = false;
    // Until it has reported a failed start, Node would signal a process id that it never set.
    if (this.alive && this.pid !== undefined) this.child?.kill('SIGKILL');
    for (const id of [...this.waiting.keys()]) this.answer(id, { kind: 'skipped', reason });
  }

  private answer(id: number, report: Report): void {
    const done = this.waiting.get(id);
    this.waiting.delete(id);
    done?.(report);
  }
}
