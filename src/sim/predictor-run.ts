import { Model } from '../engine/model/model.js';
import { type Context, type FileId, NO_FILE } from '../engine/model/predictor.js';
import { Engine } from '../engine/plan/engine.js';
import { type ExecEvent, type OpenEvent, type StreamEvent, UNKNOWN } from '../base/events.js';
import { AggregatingCache } from './caches/aggregating.js';
import type { Catalogue } from './catalogue.js';
import type { Machine } from './machine.js';
import type { Settings } from './settings.js';
import { SimulatedSink } from './sink.js';

/** Most traces report no exits. This is the kernel's default range of pids. */
const MAX_STREAMS = 32_768;
/** A stream that is silent for this many references keeps its context and loses its window. */
const SWEEP_REFERENCES = 16_384;
const MAX_GROUP_MEMBERS = 63;

export class Score {
  /** The references that the predictor was shown. */
  references = 0;
  correct = 0;
  incorrect = 0;
  /** The part of both that was only guessed. */
  readonly guesses = { correct: 0, incorrect: 0 };

  add(predicted: FileId, actual: FileId, context: Context): void {
    this.references++;
    if (predicted === NO_FILE) return;
    const outcome = predicted === actual ? 'correct' : 'incorrect';
    this[outcome]++;
    if (context.guessing?.()) this.guesses[outcome]++;
  }
}

/** One predictor on one machine, driven by the daemon's own engine. */
export class Run {
  readonly engine: Engine;
  readonly score = new Score();
  private readonly sink: SimulatedSink;
  private readonly grouped: boolean;
  private untilSweep = SWEEP_REFERENCES;
  private sweptMs = 0;
  private nowMs = 0;

  constructor(
    predictor: string,
    readonly machine: Machine,
    private readonly catalogue: Catalogue,
    private readonly settings: Settings,
  ) {
    const model = new Model(predictor, { maxFiles: settings.maxFiles });
    const evicted = (file: number) =>
      this.engine.handle({ kind: 'evict', timeMs: this.nowMs, path: catalogue.paths[file] });
    machine.cache.onEvict = evicted;
    this.sink = new SimulatedSink(machine, catalogue, evicted);
    this.engine = new Engine(model, this.sink, {
      firstTouch: settings.firstTouch,
      maxStreams: MAX_STREAMS,
      // Every eviction is reported.
      recheckMs: Infinity,
      score: (predicted, actual, context) => this.score.add(predicted, actual, context),
    });
    this.grouped = machine.cache instanceof AggregatingCache;
    this.engine.setPaused(this.grouped);
  }

  reference(event: OpenEvent | ExecEvent, file: number, traceMs: number): void {
    const { machine } = this;
    const timeMs = (this.nowMs = machine.clock(traceMs));
    this.sink.advance(timeMs);
    const missed = machine.reference(file, this.catalogue.bytesOf(file), traceMs);
    const perProcess = this.settings.streams === 'process';
    const pid = perProcess ? event.pid : 0;
    const { path, sizeBytes } = event;
    const cachedPages = UNKNOWN;
    if (event.kind === 'exec' && perProcess) this.engine.handle({ ...event, timeMs, cachedPages });
    else this.engine.handle({ kind: 'open', timeMs, pid, path, sizeBytes, cachedPages, directory: false });
    if (missed && this.grouped) this.fetchGroup(pid, timeMs);
    if (--this.untilSweep === 0) this.sweep(timeMs);
  }

  /** A fork, an exit, or a gap in a recording. */
  processEvent(event: StreamEvent, traceMs: number): void {
    if (this.settings.streams === 'process')
      this.engine.handle({ ...event, timeMs: this.machine.clock(traceMs) });
  }

  finish(): void {
    this.sink.finish();
    this.engine.finish();
  }

  /** An aggregating cache keeps no window: it fetches the forecast with a miss, and only then. */
  private fetchGroup(pid: number, nowMs: number): void {
    const { tickets, streams } = this.engine;
    const stream = streams.of(pid, nowMs);
    const forecast = stream.context.forecast();
    tickets.paused = false;
    for (let i = 0, file; i < MAX_GROUP_MEMBERS && (file = forecast.next()) !== NO_FILE; i++)
      tickets.want(file, stream, 0, forecast.probability);
    tickets.paused = true;
  }

  /** In place of `Engine.tick`, which would end idle streams: every pid of a trace keeps its context. */
  private sweep(nowMs: number): void {
    const { streams } = this.engine;
    streams.jobs.expire(nowMs);
    for (const stream of streams.all()) if (stream.lastMs < this.sweptMs) stream.window = undefined;
    this.sweptMs = nowMs;
    this.untilSweep = SWEEP_REFERENCES;
  }
}
