// The package's index would also load clustering, TLS and tracing, while events wait.
import Counter from 'prom-client/lib/counter.js';
import Gauge from 'prom-client/lib/gauge.js';
import Registry from 'prom-client/lib/registry.js';
import type { Status } from './api.js';
import { VERDICTS } from './verdict.js';

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

type Value = number | null | undefined;

/** No metric names a file or a program, so the text may be shown to people who may not see the model. */
export function renderMetrics(status: Status): Promise<string> {
  const { events, probe, model, prefetch, recent, cost, memory, checkpoint, sharing, devices } = status;
  const registry = new Registry();

  /** A name that ends in `_total` is a counter. Unknown values are left out. */
  function family(name: string, help: string, labelNames: string[], samples: [string[], Value][]): void {
    const options = { name: `prefetchd_${name}`, help, labelNames, registers: [registry] };
    const known = samples.filter((sample): sample is [string[], number] => typeof sample[1] === 'number');
    if (known.length === 0) return;
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    for (const [labels, value] of known) metric.labels(...labels).inc(value);
  }
  const single = (name: string, help: string, value: Value) => family(name, help, [], [[[], value]]);
  const by = (label: string, name: string, help: string, values: Record<string, Value>) =>
    family(
      name,
      help,
      [label],
      Object.entries(values).map(([key, value]) => [[key], value]),
    );
  const perDevice = (
    name: string,
    help: string,
    field: 'inFlightBytes' | 'limitBytes' | 'queued' | 'filesPerSecond',
  ) =>
    family(
      name,
      help,
      ['device'],
      devices.map((device) => [[device.device], device[field]]),
    );
  const seconds = (ms: Value) => (typeof ms === 'number' ? ms / 1000 : undefined);

  family(
    'info',
    'Version and predictor.',
    ['version', 'predictor'],
    [[[status.version, status.predictor], 1]],
  );
  by('state', 'state', '1 for the present state.', {
    starting: 0,
    running: 0,
    paused: 0,
    degraded: 0,
    [status.state]: 1,
  });
  single('dry_run', '1 if nothing is really read.', Number(status.dryRun));
  single('uptime_seconds', 'Time since the daemon started.', seconds(status.uptimeMs));
  single('events_total', 'Events received from the probe.', events.seen);
  single('events_lost_total', 'Events dropped because a buffer was full.', events.lost);
  by('reason', 'events_skipped_total', 'Events left out.', events.skipped);
  single('probe_awake', '1 while the costly tracepoints are attached.', Number(probe.awake));
  single('probe_awake_seconds_total', 'Time for which they were attached.', seconds(probe.awakeMs));
  single('probe_wakes_total', 'How often the probe has woken.', probe.wakes);
  by(
    'reason',
    'probe_last_wake',
    '1 for why it last woke.',
    probe.reason === null ? {} : { [probe.reason]: 1 },
  );
  single('probe_credit_seconds', 'How much longer it could stay awake for nothing.', seconds(probe.creditMs));
  single(
    'probe_cpu_seconds_total',
    'CPU time of bpftrace and the daemon, less their start.',
    seconds(probe.cpuMs),
  );
  single(
    'probe_kernel_seconds_total',
    'Run time of its programs, if the kernel counts it.',
    seconds(probe.kernelMs),
  );
  by(
    'device',
    'waited_seconds_total',
    'How long watched processes were blocked on storage while it was awake.',
    Object.fromEntries(Object.entries(probe.waitedMs).map(([device, ms]) => [device, seconds(ms)])),
  );
  single('model_files', 'Files in the model.', model.files);
  single('model_max_files', 'The cap on files in the model.', model.maxFiles);
  single('model_nodes', 'Nodes in the predictor.', model.nodes);
  single('model_routes', 'Commands whose order of files is known.', model.routes);
  single('model_bytes', 'Memory that the model takes.', model.bytes);
  single('prefetch_files_total', 'Files read ahead.', prefetch.files);
  single('prefetch_bytes_total', 'Bytes read ahead.', prefetch.bytes);
  by('outcome', 'prefetch_outcomes_total', 'Prefetches that are settled.', {
    used: prefetch.used,
    late: prefetch.late,
    wasted: prefetch.wasted,
  });
  single('prefetch_pending_files', 'Prefetches that are not settled yet.', prefetch.pending);
  single('prefetch_used_bytes_total', 'Bytes read ahead and used.', prefetch.usedBytes);
  single('prefetch_wasted_bytes_total', 'Bytes read ahead in vain.', prefetch.wastedBytes);
  single('prefetch_resident_total', 'Predicted files that were cached already.', prefetch.resident);
  single('prefetch_cancelled_total', 'Predictions withdrawn before their read began.', prefetch.cancelled);
  single('lookups_replayed_total', 'Names resolved ahead of need.', prefetch.lookups.replayed);
  single('lookups_waited_total', 'Of those, the ones that had to wait for storage.', prefetch.lookups.waited);
  by('reason', 'prefetch_skipped_total', 'Predicted files left unread.', prefetch.skipped);
  single(
    'prefetch_saved_seconds_total',
    'An estimate of the waiting that programs were spared.',
    seconds(prefetch.savedMs),
  );
  single(
    'prefetch_cost_seconds_total',
    'An estimate of how long wasted reads kept their device busy.',
    seconds(prefetch.costMs),
  );
  by(
    'verdict',
    'recent_verdict',
    '1 for the verdict on the recent period.',
    Object.fromEntries(VERDICTS.map((verdict) => [verdict, Number(verdict === recent.verdict)])),
  );
  single('recent_period_seconds', 'The length of the recent period.', seconds(recent.periodMs));
  single('recent_saved_seconds', 'The estimated saving in the recent period.', seconds(recent.savedMs));
  single('recent_cost_seconds', 'The estimated cost in the recent period.', seconds(recent.costMs));
  by('percentile', 'prefetch_lead_time_seconds', 'Time from the end of a read to the open.', {
    10: seconds(prefetch.leadTimeMs?.p10),
    50: seconds(prefetch.leadTimeMs?.median),
    90: seconds(prefetch.leadTimeMs?.p90),
  });
  by('process', 'cpu_seconds_total', 'User and system time.', {
    daemon: seconds(cost.daemon.cpuMs),
    bpftrace: seconds(cost.bpftrace?.cpuMs),
    exchange: seconds(sharing?.cost.cpuMs),
  });
  by('process', 'resident_memory_bytes', 'Resident memory.', {
    daemon: cost.daemon.rssBytes,
    bpftrace: cost.bpftrace?.rssBytes,
  });
  single('memory_budget_bytes', 'The cap on prefetched data that waits unopened.', memory.budgetBytes);
  single('memory_pending_bytes', 'Prefetched data that waits unopened.', memory.pendingBytes);
  single(
    'memory_pressure_known',
    '0 if the kernel has no PSI, so that pressure never pauses prefetching.',
    Number(memory.pressureKnown),
  );
  single('checkpoint_timestamp_seconds', 'When the last checkpoint was written.', seconds(checkpoint.time));
  single('checkpoint_bytes', 'The size of the last checkpoint.', checkpoint.bytes);
  single(
    'checkpoint_failed',
    '1 if the latest attempt to write a checkpoint failed.',
    Number(checkpoint.error !== null),
  );
  single('share_nodes', 'Other nodes that have a file in the shared directory.', sharing?.nodes);
  single('share_exchanges_total', 'Visits to the shared directory.', sharing?.exchanges);
  by('outcome', 'share_files_total', 'Files of nodes that were read.', {
    merged: sharing?.read,
    ignored: sharing?.ignored,
  });
  single('share_routes_total', 'Routes taken from other nodes.', sharing?.routes);
  single('share_timestamp_seconds', 'When an exchange last succeeded.', seconds(sharing?.time));
  single('share_failed', '1 if the latest exchange failed.', sharing && Number(sharing.error !== null));
  perDevice('device_in_flight_bytes', 'Bytes being read.', 'inFlightBytes');
  perDevice('device_limit_bytes', 'The cap on bytes being read.', 'limitBytes');
  perDevice('device_queued_files', 'Files that wait to be read.', 'queued');
  perDevice('device_files_per_second', 'The measured rate for small files.', 'filesPerSecond');
  return registry.metrics();
}
