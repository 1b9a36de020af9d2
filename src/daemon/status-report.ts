import type { Status } from '../control/api.js';
import { costOf, ownCost } from '../linux/system/process.js';
import { version } from '../base/version.js';
import type { DaemonParts } from './parts.js';

export function statusOf({ condition, config, model, checkpointer, pipeline }: DaemonParts): Status {
  const { outcomes, tickets } = pipeline.engine;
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
      resident: tickets.resident,
      cancelled: tickets.cancelled,
      leadTimeMs: outcomes.leadTimes.summary(),
      skipped: tickets.skips.byReason(),
    },
    cost: {
      daemon: { cpuMs: own.cpuMs + readers.cpuMs, rssBytes: own.rssBytes + readers.rssBytes },
      bpftrace: costOf(probe.bpftracePid),
    },
    memory: { budgetBytes, pendingBytes: outcomes.pendingBytes },
    checkpoint: checkpointer.state.checkpoint,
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
