import { type ChildProcess, spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { Order, Report } from './reader.js';

/** Spelled so that it is found from src/ as well, where the tests run. */
const PROGRAM = fileURLToPath(new URL('../../dist/prefetch/reader-process.js', import.meta.url));
const IDLE_MS = 30_000;
export const HELPER_FAILED = 'helper process failed';

/**
 * Carries out orders in a child process. A thread whose request a FUSE server has taken and never answers
 * cannot be killed, and its process cannot exit; that process must not be the daemon.
 */
export class RemoteReader {
  /** False once the process has gone, which a stuck one does only when its server answers or dies. */
  alive = true;
  /** False once it has been told to go. */
  usable = true;
  /** It went without being told to. */
  failed = false;
  readonly ready: Promise<void>;
  private readonly child: ChildProcess;
  private readonly waiting = new Map<number, (report: Report) => void>();
  private readonly idleTimer = setTimeout(() => this.waiting.size === 0 && this.stop(), IDLE_MS).unref();
  private nextId = 0;

  constructor(threads: number) {
    this.child = spawn(process.execPath, ['--max-semi-space-size=1', PROGRAM], {
      // A stuck helper must keep neither a pipe of ours open nor our directory's mount busy.
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      cwd: '/',
      env: { UV_THREADPOOL_SIZE: String(threads) },
    });
    this.ready = new Promise((resolve) => {
      const gone = () => {
        this.alive = false;
        this.failed ||= this.usable;
        this.stop();
        resolve();
      };
      this.child.on('error', gone).on('exit', gone);
      this.child.on('message', (message: 'ready' | [number, Report]) =>
        message === 'ready' ? resolve() : this.answer(...message),
      );
    });
    this.child.unref();
    this.child.channel?.unref();
  }

  carryOut(order: Order): Promise<Report> {
    return new Promise((resolve) => {
      const id = this.nextId++;
      this.waiting.set(id, resolve);
      if (this.usable) this.child.send([id, order], (error) => error && this.stop());
      else this.stop();
    });
  }

  get isIdle(): boolean {
    return this.waiting.size === 0;
  }

  /** Does not wait for the process, which may be stuck. */
  stop(reason = HELPER_FAILED): void {
    this.usable = false;
    if (this.alive) this.child.kill('SIGKILL');
    for (const id of [...this.waiting.keys()]) this.answer(id, { kind: 'skipped', reason });
    clearTimeout(this.idleTimer);
  }

  private answer(id: number, report: Report): void {
    this.waiting.get(id)?.(report);
    this.waiting.delete(id);
    if (this.usable && this.isIdle) this.idleTimer.refresh();
  }
}
