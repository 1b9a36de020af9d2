import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { SMALL_FILE_BYTES, type StreamEvent } from '../../base/events.js';
import { Failure, messageOf } from '../../base/failure.js';
import { type BytePath, pathFromText, printablePath } from '../../base/path.js';
import { formatCounted, formatDuration, formatSize } from '../../base/units.js';
import type { Config } from '../../config/config.js';
import { ADMIT_ALL } from '../../config/filter.js';
import type { LogRecord } from '../../control/api.js';
import { Pipeline } from '../../daemon/pipeline.js';
import { Model } from '../../engine/model/model.js';
import { DEFAULT_PREDICTOR } from '../../engine/model/registry.js';
import { MountTable } from '../../linux/mounts/mount-table.js';
import type { Residency } from '../../linux/prefetch/reader/page-cache.js';

/** Read whole. Of a larger file the engine would learn no pages, if a running daemon fetched them for the first run. */
const SCRATCH_BYTES = SMALL_FILE_BYTES;
const ARRIVAL = { looks: 20, apartMs: 100 };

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
    await this.run(['/bin/sh', '-c', ': </bin/sh']);
    const unseen = ['exec', 'open', 'exit'].filter((kind) => !events.some((event) => event.kind === kind));
    if (unseen.length === 0)
      return `attached in ${formatDuration(attachMs)}; saw ${formatCounted(events.length, 'event')} of a test process`;
    const reasons = Object.keys(pipeline.probe.stats.skipped).join(', ');
    throw new Failure(
      `The probe attached but saw no ${unseen.join(' or ')} of /bin/sh${reasons && ` (${reasons})`}. ` +
        'Run prefetchd outside any chroot, on a system whose programs are not on tmpfs.',
    );
  }

  /** Teaches the engine a command that reads a scratch file, and sees that file prefetched for its next run. */
  async checkPrefetch(): Promise<string> {
    const places = new Set([tmpdir(), '/var/tmp', this.config.stateDir]);
    for (const place of places) {
      let directory: string | undefined;
      try {
        try {
          directory = mkdtempSync(`${realpathSync(place)}/prefetchd-doctor-`);
          writeFileSync(`${directory}/file`, randomBytes(SCRATCH_BYTES));
        } catch {
          continue;
        }
        const outcome = await this.prefetchOnce(`${directory}/file`);
        if (outcome) return outcome;
      } finally {
        if (directory) rmSync(directory, { recursive: true, force: true });
      }
    }
    throw new Failure(
      `None of ${[...places].join(', ')} can take a scratch file on a disk. Set TMPDIR to a directory that can.`,
    );
  }

  async close(): Promise<void> {
    await this.pipeline.close();
    this.volumes.close();
  }

  /** Undefined if the file's pages cannot be dropped, as on tmpfs. */
  private async prefetchOnce(file: string): Promise<string | undefined> {
    const { engine, prefetcher } = this.pipeline;
    const { pageCache } = prefetcher;
    const path = pathFromText(file);
    // It opens the file only once its input has ended.
    const command = ['cat', '-', file];
    const drop = async () => {
      await pageCache.evict(path);
      const left = await pageCache.residency(path);
      return left !== undefined && left.residentPages < left.pages;
    };
    if (!(await drop())) return undefined;
    await this.run(command);
    await prefetcher.idle();
    if (!(await drop())) return undefined;
    this.records.length = 0;
    const before = await this.run(command, () => this.onArrival(path));
    const learned = this.volumes.namesOf(path)[0];
    const read = this.records.find((record) => record.path === learned);
    if (before && before.residentPages === before.pages) {
      if (read)
        return `read ${formatSize(read.bytes)} from ${read.device} into the page cache before a test process asked for it`;
      // A running daemon watches the test's processes too.
      return 'another process, such as a running prefetchd, was first to read a file into the page cache before a test process asked for it';
    }
    const skip = engine.tickets.skips.last(this.model.files.find(learned));
    throw new Failure(
      `${printablePath(path)} was not prefetched: ${skip?.reason ?? `${before?.residentPages ?? 0} of its pages arrived`}. ` +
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

  /** Runs a watched command. Its input ends once its prefetches are done and `look` has answered. */
  private async run<T>([file, ...args]: string[], look?: () => Promise<T>): Promise<T | undefined> {
    const { probe, prefetcher } = this.pipeline;
    const child = probe.launch(() => spawn(file, args, { stdio: ['pipe', 'ignore', 'ignore'] }));
    const ended = once(child, 'exit').then(() => undefined, messageOf);
    await probe.flush();
    await prefetcher.idle();
    const seen = await look?.();
    child.stdin.on('error', () => {}).end();
    const fault = await ended;
    if (fault) throw new Failure(`Cannot run ${file} (${fault}). Check PATH.`);
    await probe.flush();
    return seen;
  }
}
