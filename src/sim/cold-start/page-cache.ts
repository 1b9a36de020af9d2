import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { pagesToRead } from '../../engine/plan/pages.js';
import type { PrefetchRequest, PrefetchResult, PrefetchSink } from '../../engine/plan/requests.js';
import { DueQueue, type Queued } from '../../linux/prefetch/device/due-queue.js';
import { Disk, type DiskSpec, smallFilesPerSecond } from '../disk.js';

/** The kernel reads around a missed page by its default read-ahead, so that is the unit here. */
const BLOCK_BYTES = SMALL_FILE_BYTES;
export const BLOCK_PAGES = BLOCK_BYTES / PAGE_BYTES;
/** From a program's event to the first read that it causes: through bpftrace, the engine and a reader. */
const REACTION_MS = 5;

interface Order extends Queued {
  readonly request: PrefetchRequest;
  readonly done: (result: PrefetchResult) => void;
  /** The next one last. */
  readonly blocks: number[];
  readonly readyMs: number;
  read?: { bytes: number; startMs: number; endMs: number };
}

/** A page cache with room for everything, in front of a timed disk. It serves a program, and the engine's prefetches. */
export class SimulatedCache implements PrefetchSink {
  bytesRead = 0;
  private readonly disk: Disk;
  /** For each file, when each of its blocks arrives. */
  private readonly files = new Map<BytePath, Map<number, number>>();
  private readonly queue = new DueQueue<Order>();
  private readonly orders = new Map<PrefetchRequest, Order>();
  /** Those whose every block has gone to the disk, which answers in order. */
  private readonly underWay: Order[] = [];
  private turns = 0;
  private nowMs = 0;

  constructor(
    spec: DiskSpec,
    private readonly bytesOf: (path: BytePath) => number,
  ) {
    this.disk = new Disk(spec);
  }

  cachedPages(path: BytePath): number {
    return Math.min(
      (this.files.get(path)?.size ?? 0) * BLOCK_PAGES,
      Math.ceil(this.bytesOf(path) / PAGE_BYTES),
    );
  }

  /** The blocks that hold these pages, as far as the file goes. */
  blocksOf(path: BytePath, firstPage: number, pages: number): number[] {
    const first = Math.floor(firstPage / BLOCK_PAGES);
    const endBytes = Math.min((firstPage + pages) * PAGE_BYTES, this.bytesOf(path));
    return Array.from({ length: Math.ceil(endBytes / BLOCK_BYTES) - first }, (_, i) => first + i);
  }

  has(path: BytePath, block: number): boolean {
    return this.files.get(path)?.has(block) === true;
  }

  /** Reads the block unless it is there or on its way. Gives the time at which it is there. */
  fetch(path: BytePath, block: number, nowMs: number): number {
    const arrivals = this.files.get(path) ?? new Map<number, number>();
    if (!arrivals.has(block)) {
      const bytes = Math.min(BLOCK_BYTES, this.bytesOf(path) - block * BLOCK_BYTES);
      this.bytesRead += bytes;
      this.files.set(path, arrivals.set(block, this.disk.read(nowMs, bytes)));
    }
    return arrivals.get(block)!;
  }

  /** False if none of the file was cached. */
  evict(path: BytePath): boolean {
    return this.files.delete(path);
  }

  /** Lets the prefetches work until `untilMs`. */
  advance(untilMs: number): void {
    for (;;) {
      const [next, oldest] = [this.queue.first(), this.underWay.at(0)];
      const startMs = next ? Math.max(this.nowMs, this.disk.freeMs, next.readyMs) : Infinity;
      const endMs = oldest?.read?.endMs ?? Infinity;
      if (Math.min(startMs, endMs) > untilMs) break;
      this.nowMs = Math.max(this.nowMs, Math.min(startMs, endMs));
      if (next && startMs < endMs) this.step(next);
      else this.underWay.shift()!.done({ kind: 'read', ...oldest!.read!, device: 'simulated' });
    }
    this.nowMs = untilMs;
  }

  submit(request: PrefetchRequest, done: Order['done']): void {
    const { path, dueMs, directory, lookup } = request;
    const ranges = directory || lookup ? [] : pagesToRead(request, this.bytesOf(path));
    const blocks = ranges
      .flatMap((first, i) => (i % 2 === 0 ? this.blocksOf(path, first, ranges[i + 1]) : []))
      .filter((block) => !this.has(path, block));
    if (blocks.length === 0) return done({ kind: 'resident' });
    const readyMs = this.nowMs + REACTION_MS;
    const order = {
      request,
      done,
      blocks: blocks.reverse(),
      readyMs,
      dueMs,
      turn: this.turns++,
      position: -1,
    };
    this.orders.set(request, order);
    this.queue.add(order);
  }

  cancel(request: PrefetchRequest): boolean {
    const order = this.orders.get(request);
    if (!order || order.read) return false;
    this.queue.remove(order);
    return this.orders.delete(request);
  }

  hasten(request: PrefetchRequest, dueMs: number): void {
    const order = this.orders.get(request);
    if (!order || order.dueMs <= dueMs) return;
    this.queue.remove(order);
    order.dueMs = dueMs;
    this.queue.add(order);
  }

  opened(request: PrefetchRequest): void {
    this.hasten(request, this.nowMs);
  }

  filesPerSecond(): number {
    return smallFilesPerSecond(this.disk.spec);
  }

  private step(order: Order): void {
    const { path } = order.request;
    const block = order.blocks.pop()!;
    if (!this.has(path, block)) {
      const before = this.bytesRead;
      const endMs = this.fetch(path, block, this.nowMs);
      const { bytes = 0, startMs = this.nowMs } = order.read ?? {};
      order.read = { bytes: bytes + this.bytesRead - before, startMs, endMs };
    }
    if (order.blocks.length > 0) return;
    this.queue.remove(order);
    this.orders.delete(order.request);
    if (order.read) this.underWay.push(order);
    else order.done({ kind: 'resident' });
  }
}
