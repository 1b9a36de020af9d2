import type { PrefetchRequest, PrefetchResult, PrefetchSink } from '../engine/plan/requests.js';
import { AggregatingCache } from './caches/aggregating.js';
import type { Catalogue } from './catalogue.js';
import { smallFilesPerSecond } from './disk.js';
import type { Machine } from './machine.js';

interface Order {
  readonly request: PrefetchRequest;
  readonly done: (result: PrefetchResult) => void;
  readonly file: number;
}

interface Reading {
  readonly order: Order;
  readonly result: PrefetchResult & { kind: 'read' };
}

const RESIDENT: PrefetchResult = { kind: 'resident' };
const NO_ROOM: PrefetchResult = { kind: 'skipped', reason: 'no room' };

/** Prefetches whole files into a simulated machine. A queued prefetch yields to a demand; a started one does not. */
export class SimulatedSink implements PrefetchSink {
  /** Soonest due first. The planner bounds its requests, and so both lists. */
  private readonly queue: Order[] = [];
  private readonly underWay: Reading[] = [];
  private nowMs = 0;

  /** `onLost` hears of a file that was evicted before it had arrived. */
  constructor(
    private readonly machine: Machine,
    private readonly catalogue: Catalogue,
    private readonly onLost: (file: number) => void,
  ) {}

  submit(request: PrefetchRequest, done: Order['done']): void {
    const { cache, disk } = this.machine;
    const file = this.catalogue.numberOf(request.path);
    if (cache.has(file)) return done(RESIDENT);
    const order = { request, done, file };
    // A group goes to the disk with the miss that it belongs to.
    if (disk.freeMs <= this.nowMs || cache instanceof AggregatingCache) return this.start(order, this.nowMs);
    this.queue.splice(this.placeAfter(request.dueMs), 0, order);
  }

  cancel(request: PrefetchRequest): boolean {
    const { queue } = this;
    for (let at = this.placeAfter(request.dueMs) - 1; queue[at]?.request.dueMs === request.dueMs; at--)
      if (queue[at].request === request) return queue.splice(at, 1).length > 0;
    return false;
  }

  filesPerSecond(): number {
    return smallFilesPerSecond(this.machine.disk.spec);
  }

  /** Lets the disk work until `nowMs`. */
  advance(nowMs: number): void {
    const { queue, underWay, machine } = this;
    while (queue.length > 0 && machine.disk.freeMs <= nowMs) this.start(queue.shift()!, machine.disk.freeMs);
    this.nowMs = nowMs;
    while (underWay.length > 0 && underWay[0].result.endMs <= nowMs) this.deliver(underWay.shift()!);
  }

  /** At the end of the trace: reads under way count, queued ones never happen. */
  finish(): void {
    for (const reading of this.underWay.splice(0)) this.deliver(reading);
  }

  private start(order: Order, startMs: number): void {
    const { cache } = this.machine;
    const { file, done } = order;
    const bytes = this.catalogue.bytesOf(file);
    if (cache.has(file)) return done(RESIDENT);
    if (cache instanceof AggregatingCache) cache.append(file, bytes);
    else cache.admit(file, bytes);
    if (!cache.has(file)) return done(NO_ROOM);
    const endMs = this.machine.read(file, bytes, startMs);
    this.underWay.push({ order, result: { kind: 'read', bytes, startMs, endMs, device: 'simulated' } });
  }

  private deliver({ order, result }: Reading): void {
    order.done(result);
    if (!this.machine.cache.has(order.file)) this.onLost(order.file);
  }

  private placeAfter(dueMs: number): number {
    let low = 0;
    for (let high = this.queue.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.queue[middle].request.dueMs <= dueMs) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
