import { canonicalSpec } from '../engine/model/registry.js';
import type { ExecEvent, OpenEvent, StreamEvent } from '../base/events.js';
import { BadInput } from '../base/failure.js';
import { isUnder, pathToText } from '../base/path.js';
import { formatCount, formatSize } from '../base/units.js';
import { isReference, type Trace, type TraceSummary } from '../trace/trace.js';
import { AggregatingCache } from './caches/aggregating.js';
import { parseCacheSize } from './caches/cache.js';
import { ClairvoyantCache, Future } from './caches/clairvoyant.js';
import { LfuCache } from './caches/lfu.js';
import { LruCache } from './caches/lru.js';
import { ASSUMED_BYTES, Catalogue } from './catalogue.js';
import { simulateColdStart } from './cold-start/cold-start.js';
import { MAX_EVENTS, Script } from './cold-start/script.js';
import { INSTANT_DISK } from './disk.js';
import { Machine } from './machine.js';
import { recommend, recommendForColdStart } from './recommend.js';
import { type ColdStart, resultOf, type Simulation, type Trial } from './results.js';
import { Run } from './predictor-run.js';
import type { Settings } from './settings.js';

const CACHES = { lru: LruCache, lfu: LfuCache, aggregating: AggregatingCache, clairvoyant: ClairvoyantCache };
/** Events held back while it is unclear whether the trace has sizes and times. */
const PREVIEW_EVENTS = 50_000;
/** Streams are told apart by age, so even a trace without times needs a clock that moves. */
const UNTIMED_GAP_MS = 0.001;
const MOST_MISSED = 10;

/** Reads the trace once, for all predictors and caches together. */
export async function simulate(trace: Trace, settings: Settings, onProgress = () => {}): Promise<Simulation> {
  const { summary } = trace;
  let simulator: Simulator | undefined;
  const held: StreamEvent[][] = [];
  let events = 0;
  for await (const batch of trace) {
    held.push(batch);
    events += batch.length;
    if (events >= PREVIEW_EVENTS) (simulator ??= new Simulator(settings, summary)).take(held.splice(0));
    onProgress();
  }
  (simulator ??= new Simulator(settings, summary)).take(held);
  return simulator.finish();
}

class Simulator {
  private readonly catalogue = new Catalogue();
  private readonly trials: Trial[] = [];
  private readonly runs: Run[] = [];
  /** Machines without a predictor, other than the clairvoyant ones. */
  private readonly plain: Machine[] = [];
  private readonly future: Future | undefined;
  private readonly client: LruCache | undefined;
  private readonly script: Script;
  private readonly known: { times: boolean; sizes: boolean };
  private readonly gapMs: number | undefined;
  private firstMs: number | undefined;
  /** Since the first reference. It never runs backwards, though a trace's times may. */
  private traceMs = 0;

  constructor(
    private readonly settings: Settings,
    private readonly summary: TraceSummary,
  ) {
    const { hasSizes, hasTimes } = summary;
    const sizes =
      settings.caches.length > 0 ? settings.caches : [parseCacheSize(hasSizes ? '16M' : '500files')];
    const inBytes = [...sizes, settings.clientCache].find((size) => size?.unit === 'bytes');
    if (inBytes && !hasSizes)
      throw new BadInput(
        `A cache of ${inBytes.text} needs file sizes, and ${summary.name} (format: ${summary.format}) gives none. ` +
          'Size the cache in files, such as 500files, or use a trace from prefetchd record.',
      );
    this.gapMs = settings.gapMs ?? (hasTimes ? undefined : UNTIMED_GAP_MS);
    const disk = hasTimes || settings.gapMs !== undefined ? settings.disk : undefined;
    this.known = { times: disk !== undefined, sizes: hasSizes };
    this.script = new Script(settings);
    this.client = settings.clientCache && new LruCache(settings.clientCache);
    this.future = settings.policies.includes('clairvoyant') ? new Future() : undefined;

    for (const size of sizes) {
      const baseline = new Machine(new LruCache(size), disk ?? INSTANT_DISK);
      this.plain.push(baseline);
      for (const policy of settings.policies)
        for (const predictor of policy === 'clairvoyant' ? ['none'] : settings.predictors) {
          const machine = new Machine(new CACHES[policy](size), disk ?? INSTANT_DISK);
          const run =
            canonicalSpec(predictor) === 'none'
              ? undefined
              : new Run(predictor, machine, this.catalogue, settings);
          if (run) this.runs.push(run);
          else if (policy !== 'clairvoyant') this.plain.push(machine);
          this.trials.push({ predictor, policy, machine, baseline, run });
        }
    }
  }

  take(batches: readonly StreamEvent[][]): void {
    for (const batch of batches)
      for (const event of batch) {
        this.script.add(event);
        if (isReference(event)) this.reference(event);
        // These caches hold whole files and evict by their own rules, so pages and the real cache mean nothing here.
        else if (!('path' in event)) for (const run of this.runs) run.processEvent(event, this.traceMs);
      }
  }

  finish(): Simulation {
    const { summary, settings, trials } = this;
    if (this.catalogue.paths.length === 0)
      throw new BadInput(
        `--exclude leaves none of the ${formatCount(summary.references)} references of ${summary.name}.`,
      );
    for (const run of this.runs) run.finish();
    for (const { machine } of trials)
      if (machine.cache instanceof ClairvoyantCache)
        this.future?.replay(machine.cache, (file, bytes, timeMs) => machine.reference(file, bytes, timeMs));
    const results = trials.map((trial) => resultOf(trial, this.known));
    const coldStart = this.coldStart();
    // Whoever names a cache or a policy is asking about that.
    const isAdvised =
      coldStart?.results.length && settings.caches.length === 0 && settings.policies.join() === 'lru';
    const recommended = isAdvised ? recommendForColdStart(coldStart) : recommend(trials, results);
    return {
      trace: summary.name,
      format: summary.format,
      references: summary.references,
      files: this.catalogue.paths.length,
      linesNotUnderstood: summary.linesNotUnderstood,
      streams: settings.streams,
      firstTouch: settings.firstTouch,
      clientCache: settings.clientCache?.text ?? null,
      disk: (this.known.times && settings.disk) || null,
      results,
      coldStart,
      recommended,
      notes: this.notes(coldStart),
      mostMissed: this.mostMissed(recommended.predictor),
    };
  }

  private reference(event: OpenEvent | ExecEvent): void {
    const { catalogue } = this;
    for (const directory of this.settings.exclude) if (isUnder(event.path, directory)) return;
    if (this.gapMs !== undefined) this.traceMs += this.gapMs;
    else this.traceMs = Math.max(this.traceMs, event.timeMs - (this.firstMs ??= event.timeMs));
    const file = catalogue.numberOf(event.path);
    catalogue.describe(file, event.sizeBytes);
    const bytes = catalogue.bytesOf(file);
    if (this.client?.reference(file, bytes)) return;
    this.future?.add(file, bytes, this.traceMs);
    for (const machine of this.plain) machine.reference(file, bytes, this.traceMs);
    for (const run of this.runs) run.reference(event, file, this.traceMs);
  }

  private coldStart(): ColdStart | null {
    const { script, settings } = this;
    const isDaemons = settings.streams === 'process' && !settings.clientCache;
    if (!settings.disk || !this.known.times || !isDaemons || !script.showsCommand) return null;
    return simulateColdStart(script, settings.disk, settings);
  }

  private notes(coldStart: ColdStart | null): string[] {
    const { known, summary, settings } = this;
    const notes = [];
    if (settings.disk && !known.times)
      notes.push(
        'The trace has no times, so reads take none. --gap 1ms spaces its references and times the disk.',
      );
    if (summary.sizedReferences < summary.references && (known.times || known.sizes))
      notes.push(`Where the trace gives no size, a file is taken to have ${formatSize(ASSUMED_BYTES)}.`);
    if (coldStart && this.script.isCut)
      notes.push(`The cold start covers the first ${formatCount(MAX_EVENTS)} events of the trace.`);
    if (coldStart && !this.script.showsPages)
      notes.push(
        'The trace does not show the pages that were cached, so the cold start may be too short. ' +
          '"prefetchd record -- COMMAND" shows them.',
      );
    for (const { cache, misses } of new Set(this.trials.map(({ baseline }) => baseline)))
      if (misses === this.catalogue.paths.length && (!coldStart || settings.caches.length > 0))
        notes.push(
          `With a cache of ${cache.size.text} only the first open of each file misses, and nothing can predict that. ` +
            'Try a smaller --cache or a longer trace.',
        );
    return notes;
  }

  private mostMissed(predictor: string): Simulation['mostMissed'] {
    const { baseline } = this.trials[0];
    const { machine = baseline } =
      this.trials.find((trial) => trial.run && trial.predictor === predictor) ?? {};
    const { paths } = this.catalogue;
    return [...paths.keys()]
      .sort((a, b) => baseline.missesByFile[b] - baseline.missesByFile[a])
      .slice(0, MOST_MISSED)
      .map((file) => ({
        path: pathToText(paths[file]),
        without: baseline.missesByFile[file],
        with: machine.missesByFile[file],
      }));
  }
}
