import { setTimeout as sleep } from 'node:timers/promises';
import type { State } from '../control/api.js';
import { MetricsFile } from '../control/metrics-file.js';
import { MetricsServer } from '../control/metrics-server.js';
import { PrefetchLog } from '../control/prefetch-log.js';
import { ControlServer } from '../control/server.js';
import type { Model } from '../engine/model/model.js';
import { MountTable } from '../linux/mounts/mount-table.js';
import { Resources } from '../linux/prefetch/memory/resources.js';
import { costOf, ownCost } from '../linux/system/process.js';
import { fitHeapTo, optimiseSparingly, updateShapes } from '../linux/system/runtime.js';
import { StateDirectory } from '../store/state-directory.js';
import { START_MS } from '../base/events.js';
import { messageOf } from '../base/failure.js';
import { type BytePath, printable } from '../base/path.js';
import { formatCount, formatCounted, formatSize } from '../base/units.js';
import { version } from '../base/version.js';
import type { Config } from '../config/config.js';
import { isBootTime, replaysBoot } from './boot.js';
import { DaemonControls } from './controls.js';
import { Checkpointer } from './checkpointer.js';
import { BurstLog } from './log-bursts.js';
import type { Logger } from './logger.js';
import type { Notifier } from './notify.js';
import type { DaemonParts } from './parts.js';
import { Pipeline } from './pipeline.js';
import { RecentPast } from './recent-past.js';
import { rehearse } from './rehearsal/rehearsal.js';
import { Sharing } from './sharing/sharing.js';
import { countsOf } from './status-report.js';

const TICK_MS = 2000;
/** Once nothing has happened for this long, little is left to age, and each wake-up is most of an idle daemon's cost. */
const DOZE_AFTER_MS = 6000;
const DOZING_TICK_MS = 15_000;
/** In a flood, the probe's answer may be dropped again and again. */
const LAST_EVENTS_WAIT_MS = 5000;

/** Owns the daemon's parts, and starts and stops them in order. */
export class Daemon implements DaemonParts {
  readonly volumes = new MountTable();
  readonly log = new PrefetchLog();
  readonly pipeline: Pipeline;
  readonly checkpointer: Checkpointer;
  readonly recent: RecentPast;
  readonly sharing: Sharing | undefined;
  readonly pressureKnown = new Resources().tellsPressure();
  startCpuMs: number | undefined;
  private readonly controls = new DaemonControls(this);
  private readonly bursts: BurstLog;
  private readonly metrics: MetricsFile;
  private server: ControlServer | undefined;
  private metricsServer: MetricsServer | undefined;
  private ticker: NodeJS.Timeout | undefined;
  private probeReason: string | undefined;
  private announced: State = 'starting';
  private submittedAtLastTick = 0;
  private lastEventsMs = 0;
  private dozing = false;
  private stopping = false;

  private constructor(
    public config: Config,
    readonly model: Model,
    state: StateDirectory,
    private readonly logger: Logger,
    private readonly notifier: Notifier,
  ) {
    this.checkpointer = new Checkpointer(state, model, logger);
    this.sharing = config.shareDir ? new Sharing(config.shareDir, this, logger) : undefined;
    this.bursts = new BurstLog(logger);
    this.metrics = new MetricsFile(this.controls, (message) => logger.warn(message));
    this.pipeline = new Pipeline(model, this.volumes, config, {
      onRecord: (record) => {
        const container = this.volumes.containers.of(record.path);
        this.log.add(container ? { ...record, container } : record);
        this.bursts.add(record);
      },
      onState: (_, reason) => {
        this.probeReason = reason;
        this.announce();
      },
      onWarning: (text) => logger.warn(text),
      onEvents: (events) => {
        this.lastEventsMs = performance.now();
        if (this.dozing) this.scheduleTicks();
        return events;
      },
    });
    this.recent = new RecentPast(() => countsOf(this.pipeline));
  }

  /** Takes the state directory and the socket, and loads the model. */
  static async open(config: Config, logger: Logger, notifier: Notifier): Promise<Daemon> {
    const report = { info: (text: string) => logger.info(text), warn: (text: string) => logger.warn(text) };
    const state = new StateDirectory(config.stateDir, report);
    const model = await state.load(config.predictor, { maxFiles: config.maxFiles });
    const daemon = new Daemon(config, model, state, logger, notifier);
    await state.mergeDropIns(model);
    await daemon.applyExclusions();
    if (config.metricsAddress)
      daemon.metricsServer = await MetricsServer.listen(config.metricsAddress, daemon.controls);
    daemon.server = await ControlServer.listen({
      path: config.socket,
      group: config.socketGroup,
      controls: daemon.controls,
      log: daemon.log,
      onClient: () => daemon.pipeline.probe.giveWay(),
      onError: (err) => logger.error({ err }, `A request failed: ${printable(messageOf(err))}`),
    });
    return daemon;
  }

  get condition(): { state: State; reason: string | null } {
    const { probe, engine, prefetcher } = this.pipeline;
    if (probe.state !== 'running')
      return { state: probe.state, reason: this.probeReason ?? 'attaching the probe' };
    const reason = engine.tickets.paused ? 'on request, until `prefetchd resume`' : prefetcher.pausedReason();
    return reason ? { state: 'paused', reason } : { state: 'running', reason: null };
  }

  /** Resolves once events arrive. */
  async start(): Promise<void> {
    const { config, pipeline } = this;
    this.logSettings();
    if (!this.pressureKnown)
      this.logger.warn(
        'The kernel does not report memory pressure (PSI), so pressure will not pause prefetching. The memory ' +
          'budget still holds. Where PSI is built in, booting with psi=1 turns it on.',
      );
    pipeline.prefetcher.readers.prepare();
    if (replaysBoot(config) && isBootTime()) {
      pipeline.attention.hold('the boot', performance.now() + START_MS + TICK_MS);
      const files = pipeline.engine.replayBoot(performance.now());
      if (files > 0)
        this.logger.info({ files }, `Starting the boot replay of ${formatCounted(files, 'file')}.`);
    }
    pipeline.expectations.refresh();
    this.scheduleTicks();
    void this.metrics.setPath(config.metricsFile);
    this.sharing?.start();
    let attaching = true;
    const attached = pipeline.probe.start().finally(() => (attaching = false));
    const rehearsed = rehearse(config, () => attaching).then(
      ({ runs, used }) => this.logger.debug({ runs, used }, `Rehearsed ${formatCounted(runs, 'run')}.`),
      (error) => this.logger.debug(`The rehearsal failed: ${printable(messageOf(error))}.`),
    );
    await Promise.all([attached, rehearsed]);
    updateShapes(pipeline);
    optimiseSparingly();
    this.startCpuMs = ownCost().cpuMs + (costOf(pipeline.probe.stats.bpftracePid)?.cpuMs ?? 0);
    if (!this.stopping) this.notifier.ready();
  }

  async configure(config: Config): Promise<void> {
    this.config = config;
    this.logger.level = config.logLevel;
    this.pipeline.configure(config);
    this.scheduleTicks();
    void this.metrics.setPath(config.metricsFile);
    await this.applyExclusions();
  }

  forget(gone: (path: BytePath) => boolean): Promise<number> {
    return this.checkpointer.forget(gone).finally(() => this.forgetNames(gone, gone));
  }

  async applyExclusions(): Promise<void> {
    const { filter } = this.config;
    // A program's files are known by its routes, and one that is still running has none yet.
    this.pipeline.engine.finish((binary) => binary !== '' && !filter.allowsProgram(binary));
    await this.checkpointer.applyExclusions(filter);
    this.forgetNames(
      (path) => !filter.allowsPath(path),
      (binary) => !filter.allowsProgram(binary) || !filter.allowsPath(binary),
    );
  }

  setPaused(paused: boolean): void {
    this.pipeline.setPaused(paused);
    this.announce();
  }

  /** False if the model could not be saved. */
  async stop(): Promise<boolean> {
    const { probe, engine, prefetcher } = this.pipeline;
    this.stopping = true;
    this.sharing?.stop();
    this.metricsServer?.close();
    clearInterval(this.ticker);
    engine.setPaused(true);
    await Promise.race([probe.flush(), sleep(LAST_EVENTS_WAIT_MS, undefined, { ref: false })]);
    const probeStopped = probe.stop();
    engine.finish();
    await this.checkpointer.idle();
    const saved = await this.checkpointer.saveIfChanged();
    await prefetcher.close();
    this.bursts.flush();
    await Promise.all([probeStopped, this.server?.close(), this.metrics.setPath(undefined)]);
    await this.checkpointer.state.close();
    this.volumes.close();
    return saved;
  }

  /** Comes after the model has forgotten, since that settles pending prefetches and so logs their paths. */
  private forgetNames(
    pathGone: (path: BytePath) => boolean,
    binaryGone: (binary: BytePath) => boolean,
  ): void {
    const programGone = (program: BytePath) => /^[/@]/.test(program) && binaryGone(program);
    this.pipeline.engine.forgetPrograms(programGone);
    this.log.forget(pathGone, programGone);
  }

  private scheduleTicks(dozing = false): void {
    clearInterval(this.ticker);
    this.dozing = dozing;
    const periodMs = Math.min(dozing ? DOZING_TICK_MS : TICK_MS, this.config.checkpointIntervalMs);
    if (!this.stopping) this.ticker = setInterval(() => this.tick(), periodMs);
  }

  private tick(): void {
    const nowMs = performance.now();
    // A pause ends when a tick finds its cause gone.
    const dozing = nowMs - this.lastEventsMs > DOZE_AFTER_MS && this.announced !== 'paused';
    if (dozing !== this.dozing) this.scheduleTicks(dozing);
    this.pipeline.engine.tick(nowMs);
    this.pipeline.expectations.refresh();
    this.recent.tick(nowMs);
    fitHeapTo(this.model.files.count);
    this.checkpointer.saveIfDue(this.config.checkpointIntervalMs);
    void this.server?.restore((text) => this.logger.warn(text));
    // Asking whether to pause reads several files, which an idle daemon should not.
    const { submitted } = this.pipeline.engine.tickets;
    if (this.announced === 'paused' || submitted !== this.submittedAtLastTick) this.announce();
    this.submittedAtLastTick = submitted;
  }

  private announce(): void {
    const { state, reason } = this.condition;
    if (this.stopping) return;
    this.notifier.status(reason ? `${state}: ${reason}` : state);
    if (state === this.announced) return;
    this.announced = state;
    if (state === 'running') this.logger.info({ state }, 'Running.');
    else if (state === 'paused') this.logger.info({ state }, `Paused: ${reason}.`);
    else this.logger.warn({ state }, `Degraded: ${reason?.replace(/\.$/, '')}.`);
  }

  private logSettings(): void {
    const { config, model } = this;
    const scope = [
      ...config.uids.map((uid) => `uid ${uid}`),
      ...(config.cgroup ? [`cgroup ${config.cgroup}`] : []),
    ];
    this.logger.info(
      `prefetchd ${version()} watches ${printable(scope.join(', ')) || 'the whole machine'} with ${model.spec}` +
        `${config.dryRun ? ', as a dry run' : ''}. It knows ${formatCount(model.files.count)} of at most ` +
        `${formatCount(model.maxFiles)} files, and may read ${formatSize(this.pipeline.prefetcher.stats().budgetBytes)} ahead. ` +
        `Its socket is ${printable(config.socket)}.`,
    );
  }
}
