import { setTimeout as sleep } from 'node:timers/promises';
import { Failure, messageOf } from '../../base/failure.js';
import { formatDuration } from '../../base/units.js';
import { Attachment } from './attachment.js';
import { Commands } from './commands.js';
import { noProbeStats, type ProbeOptions, type ProbeState } from './options.js';
import { checkPlatform } from './platform.js';
import { TOUCH_METHODS, touchSource } from './script/touch-source.js';
import { Tracepoints } from './script/tracepoints.js';

export { checkPlatform } from './platform.js';
export type { ProbeOptions, ProbeState, ProbeStats, Scope } from './options.js';

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 60_000;
const ATTACH_ADVICE =
  'The probe needs the rights to load BPF programs and open tracepoints. In a container, give it CAP_BPF, CAP_PERFMON ' +
  'and CAP_SYS_ADMIN ("sysAdmin: true" in the chart), which some kernels and the seccomp profile of CRI-O and Podman ' +
  'demand. Otherwise try a newer bpftrace.';

/** Runs bpftrace, starts it again when it fails, and turns its output into ordered events with real paths. */
export class Probe {
  state: ProbeState = 'starting';
  readonly stats = noProbeStats();
  readonly commands = new Commands((...entry) => this.attachment?.controls?.enter(...entry));
  private attachment: Attachment | undefined;
  private readonly stopping = new AbortController();

  constructor(private readonly options: ProbeOptions) {}

  /** Resolves once events arrive, or on `stop`. Rejects with a Failure if the first attempt to attach fails. */
  async start(): Promise<void> {
    if (this.attachment) throw new Error('A probe can be started only once.');
    if (this.stopped) return;
    this.options.onState?.('starting');
    const attachment = this.attach();
    if (await attachment.ready) {
      this.enter('running');
      void this.supervise(attachment);
    } else if (!this.stopped) {
      throw new Failure(`The probe could not be attached: ${await attachment.ended}. ${ATTACH_ADVICE}`);
    }
  }

  /** How touches are found, in words that follow "from". Throws a Failure where the probe cannot run. */
  get touchMethod(): string {
    return TOUCH_METHODS[touchSource(this.options, new Tracepoints(checkPlatform().tracefs))];
  }

  /** Resolves once everything that happened before the call has been delivered, or the probe is down. */
  async flush(): Promise<void> {
    if (this.state === 'running') await this.attachment?.flush();
  }

  /** Bursts of warm opens are passed on in batches. For a moment, none waits longer than this. */
  hurry(patienceMs = 0): void {
    this.attachment?.hurry(patienceMs);
  }

  /** In a flood, a batch that fills the model is slow. A client that has waited for one should not meet the next. */
  giveWay(): void {
    this.attachment?.giveWay();
  }

  /** Whether a probe that sleeps has all its programs attached. */
  get isAwake(): boolean {
    return this.attachment?.sleeper?.mode === 'awake';
  }

  /** The run time of its programs, or 0 if the kernel does not count it. */
  get kernelMs(): number {
    return this.attachment?.kernelMs ?? 0;
  }

  /** Acts at once on what its `attention` has been told. */
  review(): void {
    this.attachment?.sleeper?.review();
  }

  /** Root's children of this process are not watched, except those that `spawnChild` starts before it returns. */
  launch<T>(spawnChild: () => T): T {
    return this.attachment ? this.attachment.launch(spawnChild) : spawnChild();
  }

  /** Resolves once bpftrace is gone. Events not yet delivered are dropped, so `flush` first. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.attachment?.close();
    await this.attachment?.ended;
  }

  private get stopped(): boolean {
    return this.stopping.signal.aborted;
  }

  private attach(): Attachment {
    const attachment = (this.attachment = new Attachment(
      this.options,
      checkPlatform(),
      this.stats,
      this.commands,
    ));
    this.stats.bpftracePid = attachment.pid;
    void attachment.ended.then(() => (this.stats.bpftracePid = undefined));
    return attachment;
  }

  private async supervise(first: Attachment): Promise<void> {
    let backoffMs = FIRST_BACKOFF_MS;
    let startedMs = performance.now();
    let cause = await first.ended;
    while (!this.stopped) {
      if (performance.now() - startedMs > MAX_BACKOFF_MS) backoffMs = FIRST_BACKOFF_MS;
      this.enter('degraded', cause);
      this.options.onWarning?.(`${cause}; starting it again in ${formatDuration(backoffMs)}`);
      await sleep(backoffMs, undefined, { signal: this.stopping.signal }).catch(() => {});
      if (this.stopped) return;
      backoffMs = Math.min(2 * backoffMs, MAX_BACKOFF_MS);
      startedMs = performance.now();
      this.stats.restarts++;
      cause = await this.runAgain();
    }
  }

  /** Resolves with why this attempt ended. */
  private async runAgain(): Promise<string> {
    let attachment: Attachment;
    try {
      attachment = this.attach();
    } catch (error) {
      return messageOf(error);
    }
    if (await attachment.ready) {
      this.options.onEvents([{ kind: 'lost', timeMs: performance.now(), count: 0 }]);
      this.enter('running');
    }
    return attachment.ended;
  }

  private enter(state: ProbeState, reason?: string): void {
    this.state = state;
    this.options.onState?.(state, reason);
  }
}
