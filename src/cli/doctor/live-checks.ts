import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { SMALL_FILE_BYTES, type StreamEvent } from '../../base/events.js';
import { Failure, messageOf } from '../../base/failure.js';
import { type BytePath, pathFromText, printable, printablePath } from '../../base/path.js';
import { formatCounted, formatDuration, formatSize } from '../../base/units.js';
import type { Config } from '../../config/config.js';
import { ADMIT_ALL } from '../../config/filter.js';
import type { LogRecord } from '../../control/api.js';
import { Pipeline } from '../../daemon/pipeline.js';
import { Model } from '../../engine/model/model.js';
import { DEFAULT_PREDICTOR } from '../../engine/model/registry.js';
import { MountTable } from '../../linux/mounts/mount-table.js';
import type { Residency } from '../../linux/prefetch/reader/page-cache.js';
import type { ProbeStats } from '../../linux/probe/options.js';
import { inContainer, onHost } from './test-process.js';

/** Read whole. Of a larger file the engine would learn no pages, if a running daemon fetched them for the first run. */
const SCRATCH_BYTES = SMALL_FILE_BYTES;
const ARRIVAL = { looks: 20, apartMs: 100 };
const REACH_ADVICE = 'Run prefetchd outside any chroot, as root with the right to inspect other processes.';

const isScratch = (path: BytePath) => path.endsWith('/file');

function reasonsOf({ skipped }: ProbeStats): string {
  const reasons = Object.keys(skipped).join(', ');
  return reasons && ` (${reasons})`;
}

class NotStarted extends Failure {
  constructor(
    program: string,
    readonly reason: string,
  ) {
    super(`Cannot run ${program} (${reason}).`);
  }
}

/** The daemon's own pipeline, watching nothing but children that are started for it. */
export class LiveChecks {
  private readonly volumes = new MountTable();
  private readonly model = new Model(DEFAULT_PREDICTOR);
  private readonly pipeline: Pipeline;
  private readonly events: StreamEvent[] = [];
  private readonly records: LogRecord[] = [];

  /** The limits of `config` hold. Its exclusions do not, since they could hide the scratch file. */
  constructor(private readonly config: Config) {
    const settings = { ...config, dryRun: false, filter: ADMIT_ALL };
    this.pipeline = new Pipeline(this.model, this.volumes, settings, {
      launchedOnly: true,
      onEvents: (events) => {
        this.events.push(...events);
        return events;
      },
      onRecord: (record) => this.records.push(record),
    });
  }

  async checkProbe(): Promise<string> {
    const { events, pipeline } = this;
    const startMs = performance.now();
    await pipeline.probe.start();
    const attachMs = performance.now() - startMs;
    await this.run(onHost('/bin/sh'));
    const unseen = ['exec', 'open', 'exit'].filter((kind) => !events.some((event) => event.kind === kind));
    if (unseen.length === 0)
      return `attached in ${formatDuration(attachMs)}; saw ${formatCounted(events.length, 'event')} of a test process`;
    throw new Failure(
      `The probe attached but saw no ${unseen.join(' or ')} of /bin/sh${reasonsOf(pipeline.probe.stats)}. ` +
        'Run prefetchd outside any chroot, on a system whose programs are not on tmpfs.',
    );
  }

  async checkPrefetch(): Promise<string> {
    const outcome = await this.inScratch((directory) => {
      const file = `${directory}/file`;
      return this.prefetchOnce('process', onHost(file), file);
    });
    if (outcome) return outcome;
    throw new Failure(
      `None of ${this.places.join(', ')} can take a scratch file on a disk. Set TMPDIR to a directory that can.`,
    );
  }

  /** The service's sandbox and a pod may make no container. That is no fault, since the daemon need not. */
  async checkContainer(): Promise<string> {
    const untested = 'a test container cannot be made here';
    try {
      const outcome = await this.inScratch((directory) => {
        const { command, file } = inContainer(directory);
        return this.prefetchOnce('container', command, file);
      });
      return outcome ?? untested;
    } catch (error) {
      if (error instanceof NotStarted) return `${untested} (${error.reason})`;
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.pipeline.close();
    this.volumes.close();
  }

  private get places(): string[] {
    return [...new Set([tmpdir(), '/var/tmp', this.config.stateDir])];
  }

  /** Gives `check` a new directory in one place after another, until it has an outcome. */
  private async inScratch(check: (directory: string) => Promise<string | undefined>) {
    for (const place of this.places) {
      let directory: string;
      try {
        directory = mkdtempSync(`${realpathSync(place)}/prefetchd-doctor-`);
      } catch {
        continue;
      }
      const outcome = await check(directory).finally(() =>
        rmSync(directory, { recursive: true, force: true }),
      );
      if (outcome) return outcome;
    }
    return undefined;
  }

  /**
   * Teaches the engine a command that reads `file`, and sees that prefetched for its next run. Undefined if the file
   * cannot be written, or its pages cannot be dropped, as on tmpfs.
   */
  private async prefetchOnce(subject: string, command: string[], file: string): Promise<string | undefined> {
    const { engine, prefetcher, probe } = this.pipeline;
    const { pageCache } = prefetcher;
    const path = pathFromText(file);
    const drop = async () => {
      await pageCache.evict(path);
      const left = await pageCache.residency(path);
      return left !== undefined && left.residentPages < left.pages;
    };
    try {
      writeFileSync(file, randomBytes(SCRATCH_BYTES));
    } catch {
      return undefined;
    }
    if (!(await drop())) return undefined;
    this.events.length = 0;
    await this.run(command);
    await prefetcher.idle();
    // In a container the file has another name.
    const learned = this.events
      .flatMap((event) => (event.kind === 'open' ? event.path : []))
      .findLast(isScratch);
    if (!learned)
      throw new Failure(
        `The probe did not see a test ${subject} open ${printablePath(path)}${reasonsOf(probe.stats)}. ${REACH_ADVICE}`,
      );
    if (!(await drop())) return undefined;
    this.records.length = 0;
    const before = await this.run(command, () => this.onArrival(path));
    const read = this.records.find((record) => record.path === learned);
    if (before && before.residentPages === before.pages) {
      const when = `into the page cache before a test ${subject} asked for it`;
      if (read) return `read ${formatSize(read.bytes)} from ${read.device} ${when}`;
      // A running daemon watches the test's processes too.
      return `another process, such as a running prefetchd, was first to read a file ${when}`;
    }
    const skip = engine.tickets.skips.last(this.model.files.find(learned));
    throw new Failure(
      `${printablePath(path)} was not prefetched for a test ${subject}: ${skip?.reason ?? `${before?.residentPages ?? 0} of its pages arrived`}. ` +
        'Check free memory and the limits in the configuration, or set TMPDIR to a directory on the disk that matters.',
    );
  }

  /** A reader does not wait for pages that another has on their way. */
  private async onArrival(path: BytePath): Promise<Residency | undefined> {
    for (let look = 1; ; look++) {
      const found = await this.pipeline.prefetcher.pageCache.residency(path);
      if (found?.residentPages === found?.pages || look === ARRIVAL.looks) return found;
      await sleep(ARRIVAL.apartMs);
    }
  }

  /** Runs a test process, and calls `look` once its prefetches are done and before it opens its file. */
  private async run<T>([file, ...args]: string[], look?: () => Promise<T>): Promise<T | undefined> {
    const { probe, prefetcher } = this.pipeline;
    const child = probe.launch(() => spawn(file, args));
    let complaint = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => (complaint ||= text.split('\n')[0]));
    child.stdin.on('error', () => {});
    const ended = once(child, 'close').then(() => complaint || 'it ended early', messageOf);
    const untilItWaits = async () => {
      const fault = await Promise.race([ended, once(child.stdout, 'data').then(() => undefined)]);
      if (fault) throw new NotStarted(file, printable(fault));
      await probe.flush();
    };
    try {
      await untilItWaits();
      await prefetcher.idle();
      const seen = await look?.();
      child.stdin.write('\n');
      // A container's files can be named only while it lives.
      await untilItWaits();
      return seen;
    } finally {
      child.stdin.end();
      await ended;
      await probe.flush();
    }
  }
}
