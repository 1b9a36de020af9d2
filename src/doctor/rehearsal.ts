import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import type { Config } from '../daemon/config.js';
import { MountTable } from '../mounts/mount-table.js';
import type { PrefetchResult } from '../plan/requests.js';
import { Prefetcher } from '../prefetch/prefetcher.js';
import { checkReader } from '../prefetch/reader.js';
import { evict, residency } from '../prefetch/residency.js';
import { Probe } from '../probe/probe.js';
import type { StreamEvent } from '../streams/events.js';
import { Failure } from '../text/failure.js';
import { type BytePath, pathFromText, printablePath } from '../text/path.js';
import { formatCounted, formatDuration, formatSize } from '../text/units.js';

const SCRATCH_BYTES = 1024 * 1024;

/** Attaches the real probe, which watches nothing but one child that is started for it. */
export async function rehearseProbe(): Promise<string> {
  const volumes = new MountTable();
  const events: StreamEvent[] = [];
  const probe = new Probe({ launchedOnly: true, volumes, onEvents: (batch) => events.push(...batch) });
  try {
    const startMs = performance.now();
    await probe.start();
    const attachMs = performance.now() - startMs;
    await once(
      probe.launch(() => spawn('/bin/sh', ['-c', ': </bin/sh'], { stdio: 'ignore' })),
      'exit',
    );
    await probe.flush();
    const unseen = ['exec', 'open', 'exit'].filter((kind) => !events.some((event) => event.kind === kind));
    if (unseen.length === 0)
      return `attached in ${formatDuration(attachMs)}; saw ${formatCounted(events.length, 'event')} of a test process`;
    const reasons = Object.keys(probe.stats.skipped).join(', ');
    throw new Failure(
      `The probe attached but saw no ${unseen.join(' or ')} of /bin/sh${reasons && ` (${reasons})`}. ` +
        'Run prefetchd outside any chroot, on a system whose programs are not on tmpfs.',
    );
  } finally {
    await probe.stop();
    volumes.close();
  }
}

/** Undefined if the file's pages cannot be dropped, as on tmpfs. */
async function prefetchOnce(path: BytePath, config: Config | undefined): Promise<string | undefined> {
  await evict(path);
  if ((await residency(path))?.residentPages !== 0) return undefined;
  const volumes = new MountTable();
  const prefetcher = new Prefetcher(volumes, { limits: config?.limits });
  try {
    const request = { file: 0, path, directory: false, sizeBytes: SCRATCH_BYTES, ranges: undefined };
    const result = await new Promise<PrefetchResult>((resolve) =>
      prefetcher.submit({ ...request, pid: 0, dueMs: 0, probability: 1 }, resolve),
    );
    const after = await residency(path);
    if (result.kind === 'read' && after && after.residentPages === after.pages)
      return `read ${formatSize(result.bytes)} from ${result.device} into the page cache in ${formatDuration(result.endMs - result.startMs)}`;
    const cause =
      result.kind === 'skipped' ? result.reason : `${after?.residentPages ?? 0} of its pages arrived`;
    throw new Failure(
      `${printablePath(path)} was not prefetched: ${cause}. Check free memory and the limits in the ` +
        'configuration, or set TMPDIR to a directory on the disk that matters.',
    );
  } finally {
    await prefetcher.close();
    volumes.close();
  }
}

/** Writes a scratch file, drops its pages, and has the daemon's own prefetcher bring them back. */
export async function rehearsePrefetch(config: Config | undefined): Promise<string> {
  checkReader();
  const places = new Set([tmpdir(), '/var/tmp', ...(config ? [config.stateDir] : [])]);
  for (const place of places) {
    let directory: string | undefined;
    try {
      try {
        directory = mkdtempSync(`${realpathSync(place)}/prefetchd-doctor-`);
        writeFileSync(`${directory}/file`, randomBytes(SCRATCH_BYTES));
      } catch {
        continue;
      }
      const outcome = await prefetchOnce(pathFromText(`${directory}/file`), config);
      if (outcome) return outcome;
    } finally {
      if (directory) rmSync(directory, { recursive: true, force: true });
    }
  }
  throw new Failure(
    `None of ${[...places].join(', ')} can take a scratch file on a disk. Set TMPDIR to a directory that can.`,
  );
}
