import type { StreamEvent } from '../../base/events.js';
import type { BpfObject } from '../system/bpf.js';
import type { Attention, Orders } from './attention.js';
import type { ParkedProgram } from './script/programs.js';
import type { Tracepoints } from './script/tracepoints.js';
import type { Controls } from './transport/controls.js';
import { Switchboard } from './transport/switchboard.js';

/** As in bpf/sleep.bt. */
const MODES = { asleep: 0, stirred: 1, awake: 2 };
const REVIEW_MS = 50;

export interface SleeperSink {
  /** From now on records are missing: all of them, or those of touches. */
  gap(touchesOnly: boolean): void;
  failed(error: unknown): void;
}

/** Carries out the orders of `Attention` for one run of the script. */
export class Sleeper {
  mode: Orders['mode'] = 'asleep';
  private readonly switchboard: Switchboard;
  private last: Orders | undefined;
  private naps = 0;
  private timer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly attention: Attention,
    private readonly controls: Controls,
    script: { parked: ParkedProgram[]; objects: BpfObject[]; tracepoints: Tracepoints },
    private readonly sink: SleeperSink,
  ) {
    this.switchboard = new Switchboard(script.parked, script.objects, script.tracepoints, () =>
      this.review(),
    );
  }

  /** The script has changed its own mode. */
  stirred(): void {
    this.mode = 'stirred';
    this.attention.noteStirred(performance.now());
  }

  noteEvents(events: readonly StreamEvent[]): void {
    this.attention.noteEvents(events, performance.now());
    // The record of a stir can be lost, and one that was under way as the probe fell asleep comes late.
    if (this.mode === 'asleep' && events.some((event) => 'pid' in event)) this.stirred();
  }

  heartbeat(): void {
    this.attempt(() => this.switchboard.findModules());
  }

  review(): void {
    this.attempt(() => {
      const orders = this.attention.decide(performance.now());
      this.configure(orders);
      const isConnected = this.switchboard.connect(orders.mode === 'awake');
      this.attention.noteCostly(this.switchboard.isCostly, performance.now());
      this.enter(orders.mode === 'awake' && !isConnected ? 'stirred' : orders.mode);
    });
    if (this.closed || this.timer || this.mode === 'asleep' || this.attention.heldFor(performance.now()))
      return;
    this.timer = setTimeout(() => {
      this.timer = undefined;
      this.review();
    }, REVIEW_MS);
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
    this.switchboard.close();
    this.attention.noteCostly(false, performance.now());
  }

  private attempt(step: () => void): void {
    try {
      if (!this.closed) step();
    } catch (error) {
      this.sink.failed(error);
    }
  }

  private configure(orders: Orders): void {
    const { controls, last } = this;
    this.last = orders;
    for (const word of ['heedsWaits', 'heedsCommands', 'mutesTouches'] as const)
      if (orders[word] !== last?.[word]) controls.set(word, Number(orders[word]));
    const [before, now] = [last?.ignoredSources ?? [], orders.ignoredSources];
    for (const source of before) if (!now.includes(source)) controls.enter('ignored', source, 0);
    for (const source of now) if (!before.includes(source)) controls.enter('ignored', source, 1);
    if (orders.mutesTouches && !last?.mutesTouches) this.sink.gap(true);
  }

  private enter(mode: Orders['mode']): void {
    if (mode === this.mode) return;
    // Opens are about to go unseen, which only a sleep tells the engine.
    if (this.mode === 'awake') mode = 'asleep';
    if (mode === 'asleep') this.controls.set('naps', ++this.naps);
    this.controls.set('mode', MODES[(this.mode = mode)]);
    if (mode === 'asleep') this.sink.gap(false);
  }
}
