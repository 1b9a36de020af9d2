import type { LogRecord } from '../control/api.js';
import { type BytePath, pathToText, printablePath } from '../base/path.js';
import { formatCounted, formatDuration, formatSize } from '../base/units.js';
import type { Logger } from './logger.js';

/** A burst ends with this much silence. */
const QUIET_MS = 1000;
/** A longer burst is reported in parts, and bursts beyond LINES_PER_PERIOD are merged. */
const PERIOD_MS = 60_000;
const LINES_PER_PERIOD = 10;
const MAX_PROGRAMS = 64;

interface Burst {
  startMs: number;
  lastMs: number;
  files: number;
  bytes: number;
  dryRun: boolean;
  filesByProgram: Map<BytePath, number>;
}

const verb = (dryRun: boolean) => (dryRun ? 'Would have prefetched' : 'Prefetched');

/** One info line for each burst of prefetching, and one debug line for each file. */
export class BurstLog {
  private burst: Burst | undefined;
  private timer: NodeJS.Timeout | undefined;
  private readonly recentLinesMs: number[] = [];

  constructor(private readonly logger: Logger) {}

  /** Takes every record; those that settle an outcome are left to `prefetchd log`. */
  add(record: LogRecord): void {
    const { outcome, path, bytes, probability, program, device } = record;
    if (outcome !== 'pending' && outcome !== 'dry-run') return;
    const dryRun = outcome === 'dry-run';
    if (this.logger.isLevelEnabled('debug'))
      this.logger.debug(
        { path: pathToText(path), bytes, probability, program: pathToText(program), device },
        `${verb(dryRun)} ${printablePath(path)} (${formatSize(bytes)}, probability ${probability.toFixed(2)})`,
      );
    if (this.burst?.dryRun === !dryRun) this.flush();
    const nowMs = performance.now();
    const burst = (this.burst ??= {
      startMs: nowMs,
      lastMs: nowMs,
      files: 0,
      bytes: 0,
      dryRun,
      filesByProgram: new Map<BytePath, number>(),
    });
    burst.lastMs = nowMs;
    burst.files++;
    burst.bytes += bytes;
    const files = burst.filesByProgram.get(program);
    if (program !== '' && (files !== undefined || burst.filesByProgram.size < MAX_PROGRAMS))
      burst.filesByProgram.set(program, (files ?? 0) + 1);
    if (!this.timer) this.flushWhenOver(burst);
  }

  /** Reports the burst under way. Call it on stopping. */
  flush(): void {
    const { burst } = this;
    clearTimeout(this.timer);
    this.burst = this.timer = undefined;
    if (!burst) return;
    if (this.recentLinesMs.push(performance.now()) > LINES_PER_PERIOD) this.recentLinesMs.shift();
    const { files, bytes, dryRun } = burst;
    const durationMs = Math.round(burst.lastMs - burst.startMs);
    const [program, ...others] = [...burst.filesByProgram].sort((a, b) => b[1] - a[1]).map(([path]) => path);
    this.logger.info(
      { files, bytes, durationMs, program: program && pathToText(program), dryRun },
      `${verb(dryRun)} ${formatCounted(files, 'file')} (${formatSize(bytes)})` +
        (files > 1 ? ` in ${formatDuration(durationMs)}` : '') +
        (program ? ` for ${printablePath(program)}` : '') +
        (others.length > 0 ? ` and ${formatCounted(others.length, 'other program')}` : ''),
    );
  }

  private flushWhenOver(burst: Burst): void {
    const overMs = Math.min(burst.lastMs + QUIET_MS, burst.startMs + PERIOD_MS);
    const allowedMs = this.recentLinesMs.length < LINES_PER_PERIOD ? 0 : this.recentLinesMs[0] + PERIOD_MS;
    const waitMs = Math.max(overMs, allowedMs) - performance.now();
    if (waitMs <= 0) this.flush();
    else this.timer = setTimeout(() => this.flushWhenOver(burst), waitMs).unref();
  }
}
