import type { StreamEvent } from '../../base/events.js';
import { messageOf } from '../../base/failure.js';
import { objectsOf } from '../system/bpf.js';
import { machinePageBytes } from '../system/page-size.js';
import { statOf } from '../system/process-table.js';
import type { Commands } from './commands.js';
import type { WireRecord } from './events/decoder.js';
import { NameTable } from './events/names.js';
import { Translator } from './events/translator.js';
import type { ProbeOptions, ProbeStats } from './options.js';
import type { Platform } from './platform.js';
import type { ParkedProgram } from './script/programs.js';
import { buildScript } from './script/script.js';
import { Tracepoints } from './script/tracepoints.js';
import { Sleeper } from './sleeper.js';
import { Batching } from './transport/batching.js';
import { Controls } from './transport/controls.js';
import { Pump } from './transport/pump.js';

/** Under emulation, compiling the script can take a minute. */
const ATTACH_TIMEOUT_MS = 300_000;
/** Two of the script's heartbeats. */
const SILENCE_MS = 10_000;
/** After that, time to read what may have come while it was this process that did not run. */
const LAST_CHANCE_MS = 2000;

/** One run of the script, and all that the daemon knows of that run's state in the kernel. */
export class Attachment {
  /** Whether the script came to watch. bpftrace prints nothing of the script's until every probe is attached. */
  readonly ready: Promise<boolean>;
  /** Resolves with the cause once bpftrace is gone. */
  readonly ended: Promise<string>;
  /** From `ready` until it is closed. */
  controls: Controls | undefined;
  sleeper: Sleeper | undefined;
  private readonly names = new NameTable();
  private readonly batching = new Batching();
  private readonly tracepoints: Tracepoints;
  private readonly parked: ParkedProgram[];
  private readonly translator: Translator;
  private readonly pump: Pump;
  private settleReady!: (isReady: boolean) => void;
  private watchdog: NodeJS.Timeout;
  private lastChance: NodeJS.Timeout | undefined;
  private closed = false;
  private resending = false;
  private resetting = false;
  private epoch = 0;
  private lastEventMs = 0;
  private verdict: string | undefined;

  constructor(
    private readonly options: ProbeOptions,
    platform: Platform,
    private readonly stats: ProbeStats,
    private readonly commands: Commands,
  ) {
    const { attention, volumes, paths } = options;
    const script = buildScript({ ...options, sleeps: attention !== undefined, tracefs: platform.tracefs });
    this.tracepoints = new Tracepoints(platform.tracefs);
    this.parked = script.parked;
    const past = attention && {
      keptExec: (pid: number) => this.controls?.keptExec(pid),
      parentOf: (pid: number) => statOf(pid)?.parent,
    };
    this.translator = new Translator(this.names, volumes, stats, machinePageBytes(), paths, past);
    this.pump = new Pump(script, platform, {
      names: this.names,
      records: (records, offsetMs) => this.deliver(records, offsetMs),
      lost: (count) => (stats.lost += count),
      load: () => options.load?.() ?? 'idle',
      patienceMs: () => (attention?.report.awake === false ? 0 : this.batching.patienceMs(performance.now())),
    });
    this.watchdog = setTimeout(() => this.close('did not attach in time'), ATTACH_TIMEOUT_MS);
    this.ready = new Promise((resolve) => (this.settleReady = resolve));
    this.ended = this.pump.bpftrace.ended.then((how) => {
      this.close();
      return this.pump.bpftrace.lastWords.after(`bpftrace ${this.verdict ?? how}`);
    });
  }

  get pid(): number | undefined {
    return this.pump.bpftrace.pid;
  }

  /** Of the script's programs so far, or 0 if the kernel does not count it. */
  get kernelMs(): number {
    return this.controls ? objectsOf(this.pid!).reduce((sum, { runTimeMs }) => sum + runTimeMs, 0) : 0;
  }

  flush(): Promise<void> {
    return this.pump.flush();
  }

  hurry(patienceMs: number): void {
    if (this.batching.hurry(performance.now(), patienceMs)) this.pump.wake();
  }

  giveWay(): void {
    this.pump.giveWay();
  }

  launch<T>(spawnChild: () => T): T {
    this.controls?.set('launchingThread', process.pid);
    try {
      return spawnChild();
    } finally {
      this.controls?.set('launchingThread', 0);
    }
  }

  close(verdict?: string): void {
    if (this.closed) return;
    this.closed = true;
    this.verdict = verdict;
    clearTimeout(this.watchdog);
    clearTimeout(this.lastChance);
    this.sleeper?.close();
    this.controls?.close();
    this.sleeper = this.controls = undefined;
    this.pump.close();
    this.settleReady(false);
  }

  /** Takes hold of the script's maps and programs, and lets it watch. */
  private begin(): void {
    const { attention } = this.options;
    const { parked, tracepoints } = this;
    const failed = (error: unknown) => this.close(`could not be steered (${messageOf(error)})`);
    try {
      const objects = this.pump.bpftrace.findObjects();
      const controls = (this.controls = new Controls(objects));
      const gap = (touchesOnly: boolean) => this.pump.insert('G', Number(touchesOnly));
      if (attention)
        this.sleeper = new Sleeper(attention, controls, { parked, objects, tracepoints }, { gap, failed });
      this.commands.restore();
      this.nextEpoch();
      controls.set('daemon', process.pid);
    } catch (error) {
      return failed(error);
    }
    this.watchForSilence();
    this.sleeper?.review();
    this.settleReady(!this.closed);
  }

  private deliver(records: WireRecord[], offsetMs: number): void {
    this.watchdog.refresh();
    clearTimeout(this.lastChance);
    if (!this.controls) return this.begin();
    if (this.sleeper) this.attend(this.sleeper, records);
    this.emit(this.translator.translate(records, offsetMs));
    this.sleeper?.review();
    if (this.resetting) return;
    if (this.names.full || this.translator.lacksRoom) void this.reset();
    else if (this.translator.lacksNames && !this.resending) void this.resendNames();
  }

  /** Comes before the events are made, since opens go unseen until the probe is awake. */
  private attend(sleeper: Sleeper, records: WireRecord[]): void {
    const attention = this.options.attention!;
    const nowMs = performance.now();
    for (const { kind, fields } of records) {
      if (kind === 'H') sleeper.heartbeat();
      if (kind === 'R') sleeper.stirred();
      if (kind === 'R' && fields[2] !== 0)
        attention.noteRequest(fields[1], fields[2], fields[3] === 1, nowMs);
      if (kind === 'X' && this.commands.noteExec(fields[14], fields[8], fields[0]))
        attention.noteCommand(fields[1], nowMs);
    }
    if (!attention.report.awake) sleeper.review();
  }

  private emit(events: StreamEvent[]): void {
    if (events.length === 0 || this.closed) return;
    this.batching.note(events, performance.now());
    this.sleeper?.noteEvents(events);
    this.lastEventMs = events[events.length - 1].timeMs;
    this.stats.seen += events.length;
    this.options.onEvents(events);
  }

  /** The script sends each name once in an epoch. */
  private nextEpoch(): void {
    this.controls?.set('epoch', ++this.epoch);
  }

  private async resendNames(): Promise<void> {
    this.resending = true;
    this.nextEpoch();
    await this.flush();
    this.resending = this.translator.lacksNames = false;
  }

  /** Empties the tables on both sides. The old names serve every open that the clearing may have caught. */
  private async reset(): Promise<void> {
    this.resetting = true;
    this.names.retire();
    this.nextEpoch();
    this.controls?.forgetInodes();
    await this.flush();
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
