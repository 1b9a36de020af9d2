import type { Status } from '../control/api.js';
import { costOf, ownCost } from '../system/process.js';
import { version } from '../text/version.js';
import type { Daemon } from './daemon.js';

export function statusOf({ condition, config, model, keeper, pipeline }: Daemon): Status {
  const { outcomes, dispatcher } = pipeline.engine;
  const probe = pipeline.probe.stats;
  const { budgetBytes, devices } = pipeline.prefetcher.stats();
  const [own, readers] = [ownCost(), pipeline.prefetcher.readers.cost()];
  return {
    ...condition,
    version: version(),
    pid: process.pid,
    uptimeMs: Math.round(performance.now()),
    predictor: model.spec,
    scope: { uids: config.uids, cgroup: config.cgroup ?? null },
    dryRun: config.dryRun,
    events: { seen: probe.seen, lost: probe.lost, skipped: probe.skipped },
    model: {
      files: model.files.count,
      maxFiles: model.maxFiles,
      nodes: model.predictor.nodes,
      routes: model.routes.count,
      bytes: model.bytes,
    },
    prefetch: {
      ...outcomes.totals,
      resident: dispatcher.resident,
      cancelled: dispatcher.cancelled,
      leadTimeMs: outcomes.leadTimes.summary(),
      skipped: dispatcher.skips.byReason(),
    },
    cost: {
      daemon: { cpuMs: own.cpuMs + readers.cpuMs, rssBytes: own.rssBytes + readers.rssBytes },
      bpftrace: costOf(probe.bpftracePid),
    },
    memory: { budgetBytes, pendingBytes: outcomes.pendingBytes },
    checkpoint: keeper.state.checkpoint,
    devices: devices.map((device) => ({
      device: device.name,
      inFlightBytes: device.inFlightBytes,
      limitBytes: device.inFlightBytesLimit,
      queued: device.queued,
      filesPerSecond: device.filesPerSecond ?? null,
      reason: device.reason ?? null,
    })),
  };
}
