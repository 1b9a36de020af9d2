import type { StreamEvent } from '../../base/events.js';
import { machinePageBytes } from '../system/page-size.js';
import type { WireRecord } from './events/decoder.js';
import { NameTable } from './events/names.js';
import type { ProbeOptions, ProbeStats } from './options.js';
import { Batching } from './transport/batching.js';
import type { Platform } from './platform.js';
import { Pump } from './transport/pump.js';
import { SampleRounds } from './sample-rounds.js';
import { REQUEST, ScriptRequests, TELL_OF_PREFETCH_MS } from './script-requests.js';
import { buildScript } from './script/script.js';
import { Translator } from './events/translator.js';

/** Under emulation, compiling the script can take a minute. */
const ATTACH_TIMEOUT_MS = 300_000;
/** Two of the script's heartbeats. */
const SILENCE_MS = 10_000;
/** After that, time to read what may have come while it was this process that did not run. */
const LAST_CHANCE_MS = 2000;

/** One run of the script, and all that the daemon knows of that run's state in the kernel. */
export class Attachment {
  /** Whether the script came to answer. bpftrace prints nothing of the script's until every probe is attached. */
  readonly ready: Promise<boolean>;
  /** Resolves with the cause once bpftrace is gone. */
  readonly ended: Promise<string>;
  private readonly requests = new ScriptRequests();
  private readonly names = new NameTable();
  private readonly batching = new Batching();
  private readonly rounds = new SampleRounds();
  private readonly translator: Translator;
  private readonly pump: Pump;
  private watchdog: NodeJS.Timeout;
  private lastChance: NodeJS.Timeout | undefined;
  private answered = false;
  private closed = false;
  private resending = false;
  private resetting = false;
  private lastEventMs = 0;
  private toldOfPrefetchMs = -Infinity;
  private verdict: string | undefined;

  constructor(
    private readonly options: ProbeOptions,
    platform: Platform,
    private readonly stats: ProbeStats,
  ) {
    const script = buildScript({ ...options, token: this.requests.token, tracefs: platform.tracefs });
    this.translator = new Translator(this.names, options.volumes, stats, machinePageBytes(), options.paths);
    this.pump = new Pump(script, platform, {
      names: this.names,
      records: (records, offsetMs) => this.deliver(records, offsetMs),
      lost: (count) => (stats.lost += count),
      silence: () => this.batching.noteSilence(),
      load: () => options.load?.() ?? 'idle',
      patienceMs: () => (this.requests.pending ? 0 : this.batching.patienceMs(performance.now())),
    });
    this.watchdog = setTimeout(() => this.close('did not attach in time'), ATTACH_TIMEOUT_MS);
    this.ended = this.pump.bpftrace.ended.then((how) => {
      this.close();
      return this.pump.bpftrace.lastWords.after(`bpftrace ${this.verdict ?? how}`);
    });
    this.ready = this.ask(REQUEST.mark).then(() => {
      if (!this.closed) this.watchForSilence();
      return !this.closed;
    });
  }

  get pid(): number | undefined {
    return this.pump.bpftrace.pid;
  }

  flush(): Promise<void> {
    return this.ask(REQUEST.mark);
  }

  hurry(patienceMs: number): void {
    if (this.batching.hurry(performance.now(), patienceMs)) this.pump.wake();
  }

  giveWay(): void {
    this.pump.giveWay();
  }

  sampleAgain(): void {
    if (this.rounds.begin(performance.now())) this.requests.send(REQUEST.sampleAgain);
  }

  notePrefetch(): void {
    const nowMs = performance.now();
    if (!this.answered || nowMs - this.toldOfPrefetchMs < TELL_OF_PREFETCH_MS) return;
    this.toldOfPrefetchMs = nowMs;
    this.requests.send(REQUEST.prefetched);
  }

  launch<T>(spawnChild: () => T): T {
    this.requests.send(REQUEST.beginLaunch);
    try {
      return spawnChild();
    } finally {
      this.requests.send(REQUEST.endLaunch);
    }
  }

  close(verdict?: string): void {
    if (this.closed) return;
    this.closed = true;
    this.verdict = verdict;
    clearTimeout(this.watchdog);
    clearTimeout(this.lastChance);
    this.pump.close();
    this.requests.close();
  }

  private ask(request: number): Promise<void> {
    this.pump.wake();
    return this.requests.ask(request);
  }

  private deliver(records: WireRecord[], offsetMs: number): void {
    this.watchdog.refresh();
    clearTimeout(this.lastChance);
    // Until the first answer, some probes may have been attached and others not.
    if (this.answered) this.emit(this.translator.translate(records, offsetMs));
    for (const { kind, fields } of records) {
      if (kind !== 'A') continue;
      this.answered = true;
      this.requests.answer(fields[1], fields[2]);
    }
    if (this.resetting) return;
    if (this.names.full || this.translator.lacksRoom) void this.reset();
    else if (this.translator.lacksNames && !this.resending) void this.resendNames();
  }

  private emit(events: StreamEvent[]): void {
    if (events.length === 0 || this.closed) return;
    this.batching.note(events, performance.now());
    this.lastEventMs = events[events.length - 1].timeMs;
    this.rounds.note(events.length, performance.now());
    this.stats.seen += events.length;
    this.options.onEvents(events);
  }

  private async resendNames(): Promise<void> {
    this.resending = true;
    await this.ask(REQUEST.resendNames);
    this.resending = this.translator.lacksNames = false;
  }

  /** Empties the tables on both sides. The mark comes after every open that the clearing may have caught. */
  private async reset(): Promise<void> {
    this.resetting = true;
    this.names.retire();
    await this.ask(REQUEST.reset);
    await this.ask(REQUEST.mark);
    this.names.dropRetired();
    this.resetting = this.translator.lacksRoom = this.translator.lacksNames = false;
    this.emit([{ kind: 'lost', timeMs: this.lastEventMs, count: 0 }]);
  }

  private watchForSilence(): void {
    clearTimeout(this.watchdog);
    this.watchdog = setTimeout(() => {
      this.lastChance = setTimeout(() => this.close('stopped sending heartbeats'), LAST_CHANCE_MS);
    }, SILENCE_MS);
  }
}
