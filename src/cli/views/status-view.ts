import type { Paint } from '../../base/colour.js';
import { printable } from '../../base/path.js';
import { formatCount, formatCounted, formatDuration, formatSize } from '../../base/units.js';
import type { ProcessCost } from '../../base/totals.js';
import type { DeviceStatus, Reasons, Status } from '../../control/api.js';
import { SQUASHED } from '../../linux/prefetch/reader/orders.js';
import { labelled, packed } from './labelled.js';
import { commonestFirst, headline, verdict } from './verdict.js';

/** With this many, the fullest status has 23 lines. */
const DEVICE_LINES = 2;
/** Before this, the share of a core would mostly show the seconds spent starting. */
const SETTLED_MS = 300_000;

/** `root_squash` goes first, since it can be mended and commoner reasons would crowd it out. */
function counts(reasons: Reasons): string[] {
  const ranked = commonestFirst(reasons).sort(([a], [b]) => Number(b === SQUASHED) - Number(a === SQUASHED));
  return ranked.map(([reason, count]) => `${formatCount(count)} ${printable(reason)}`);
}

function prefetchLines({ prefetch }: Status): string[] {
  const { files, leadTimeMs: lead } = prefetch;
  if (files === 0) return labelled('Prefetched', ['nothing']);
  const total = formatCount(files);
  const part = (name: string, count: number, note: string) =>
    labelled(`  ${name}`, [
      `${formatCount(count).padStart(total.length)} ${`${((100 * count) / files).toFixed(1)}%`.padStart(6)}  ${note}`,
    ]);
  return [
    ...labelled('Prefetched', [
      `${formatCounted(files, 'file')}, ${formatSize(prefetch.bytes)} (${formatSize(prefetch.usedBytes)} opened, ${formatSize(prefetch.wastedBytes)} wasted)`,
    ]),
    ...part('used', prefetch.used, 'the program did not wait for them'),
    ...part('late', prefetch.late, 'the program still waited for a part'),
    ...part('wasted', prefetch.wasted, 'evicted, or not opened in time'),
    ...part('pending', prefetch.pending, 'not opened yet'),
    ...labelled(
      'Lead time',
      lead
        ? [
            `median ${formatDuration(lead.median)}, 80% between ${formatDuration(lead.p10)} and ${formatDuration(lead.p90)}`,
          ]
        : [],
    ),
  ];
}

function lookupLines({ replayed, waited }: Status['prefetch']['lookups']): string[] {
  if (replayed === 0) return [];
  return [`${formatCounted(replayed, 'name')} ahead, ${formatCount(waited)} of them from storage`];
}

function deviceLines(devices: DeviceStatus[]): string[] {
  const shown = devices
    .toSorted((a, b) => Number(b.reason !== null) - Number(a.reason !== null) || b.queued - a.queued)
    .slice(0, devices.length > DEVICE_LINES ? DEVICE_LINES - 1 : DEVICE_LINES);
  const lines = shown.map(({ device, reason, inFlightBytes, limitBytes, queued, filesPerSecond }) => {
    const facts = [`${formatSize(inFlightBytes)} of ${formatSize(limitBytes)} in flight`];
    if (queued > 0) facts.push(`${formatCount(queued)} queued`);
    if (filesPerSecond !== null) facts.push(`${formatCount(filesPerSecond)} files/s`);
    return printable(`${device}: ${reason ?? facts.join(', ')}`);
  });
  if (devices.length > shown.length) lines.push(`and ${devices.length - shown.length} more; see --json`);
  return lines;
}

function costLine(name: string, { cpuMs, rssBytes }: ProcessCost, uptimeMs: number): string {
  const share = uptimeMs < SETTLED_MS ? '' : ` (${((100 * cpuMs) / uptimeMs).toFixed(2)}% of a core)`;
  return `${name} ${formatDuration(cpuMs)} of CPU${share}, ${formatSize(rssBytes)} resident`;
}

function probeLine({ probe: { awake, awakeShare, cpuMs, kernelMs, reason } }: Status): string {
  const cost = `awake ${(100 * awakeShare).toFixed(1)}%, ${formatDuration(cpuMs + (kernelMs ?? 0))} of CPU`;
  return `${awake ? 'awake' : 'asleep'} (${cost})${reason === null ? '' : `; woke for ${printable(reason)}`}`;
}

function checkpointLine({ checkpoint: { time, bytes, error } }: Status, now: number, paint: Paint): string {
  const last =
    time === null
      ? 'none yet'
      : `${formatDuration(Math.max(0, now - time))} ago${bytes === null ? '' : `, ${formatSize(bytes)}`}`;
  return error === null ? last : `${last}; ${paint('red', `failing: ${printable(error)}`)}`;
}

function sharingLines({ sharing }: Status, now: number, paint: Paint): string[] {
  if (!sharing) return [];
  const { nodes, routes, ignored, time, error } = sharing;
  if (error !== null) return [paint('red', printable(error))];
  if (time === null) return ['not yet'];
  const facts = [`with ${formatCounted(nodes, 'node')}`, `${formatCounted(routes, 'route')} taken`];
  if (ignored > 0) facts.push(paint('yellow', `${formatCounted(ignored, 'file')} ignored`));
  return [`${formatDuration(Math.max(0, now - time))} ago, ${facts.join(', ')}`];
}

export function statusLines(status: Status, now: number, paint: Paint): string[] {
  const { scope, events, model, prefetch, cost, memory, uptimeMs } = status;
  const watched = [
    scope.uids.length > 0 && `${scope.uids.length > 1 ? 'uids' : 'uid'} ${scope.uids.join(', ')}`,
    scope.cgroup !== null && `cgroup ${printable(scope.cgroup)}`,
  ].filter(Boolean);
  const lost = paint(events.lost > 0 ? 'yellow' : undefined, `${formatCount(events.lost)} lost`);
  const waiting = `${formatSize(memory.pendingBytes)} of ${formatSize(memory.budgetBytes)}`;
  const unread = {
    'already in memory': prefetch.resident,
    cancelled: prefetch.cancelled,
    ...prefetch.skipped,
  };
  return [
    paint('bold', headline(status)),
    paint(...verdict(status)),
    '',
    ...prefetchLines(status),
    ...labelled('Looked up', lookupLines(prefetch.lookups)),
    ...labelled('Not read', packed(counts(unread), 2)),
    ...labelled('Budget', [
      memory.pressureKnown
        ? `${waiting} prefetched and waiting`
        : `${waiting} waiting; ${paint('yellow', 'no pressure guard (no PSI)')}`,
    ]),
    ...labelled('Devices', deviceLines(status.devices)),
    ...labelled('Watching', [
      `${watched.join(' in ') || 'the whole machine'}: ${formatCounted(events.seen, 'event')}, ${lost}`,
    ]),
    ...labelled('  probe', [probeLine(status)]),
    ...labelled('  left out', packed(counts(events.skipped), 1)),
    ...labelled('Model', [
      `${formatCount(model.files)} of ${formatCount(model.maxFiles)} files, ${formatCounted(model.nodes, 'node')}, ${formatCounted(model.routes, 'route')}, ${formatSize(model.bytes)}`,
    ]),
    ...labelled('  predictor', [printable(status.predictor)]),
    ...labelled('  checkpoint', [checkpointLine(status, now, paint)]),
    ...labelled('  shared', sharingLines(status, now, paint)),
    ...labelled('Cost', [
      costLine('daemon  ', cost.daemon, uptimeMs),
      cost.bpftrace ? costLine('bpftrace', cost.bpftrace, uptimeMs) : 'bpftrace is not running',
    ]),
  ];
}
