import type { Counts, Status } from '../control/api.js';
import { costOf, ownCost } from '../linux/system/process.js';
import { version } from '../base/version.js';
import type { DaemonParts } from './parts.js';
import type { Pipeline } from './pipeline.js';

export function countsOf({ engine: { outcomes, tickets }, probe }: Pipeline): Counts {
  const { files, bytes, used, late, wasted, usedBytes, wastedBytes, savedMs, costMs } = outcomes.totals;
  const { resident, cancelled, skips } = tickets;
  const totals = { files, bytes, used, late, wasted, usedBytes, wastedBytes, savedMs, costMs };
  return { events: probe.stats.seen, ...totals, resident, cancelled, skipped: { ...skips.byReason() } };
}

export function statusOf(daemon: DaemonParts): Status {
  const { condition, config, model, checkpointer, pipeline, recent, pressureKnown } = daemon;
  const { outcomes, tickets } = pipeline.engine;
  const probe = pipeline.probe.stats;
  const { budgetBytes, devices } = pipeline.prefetcher.stats();
  const [own, readers] = [ownCost(), pipeline.prefetcher.readers.cost()];
  const bpftrace = costOf(probe.bpftracePid);
  const uptimeMs = Math.round(performance.now());
  const wakefulness = pipeline.attention.report;
  return {
    ...condition,
    version: version(),
    pid: process.pid,
    uptimeMs,
    predictor: model.spec,
    scope: { uids: config.uids, cgroup: config.cgroup ?? null },
    dryRun: config.dryRun,
    events: { seen: probe.seen, lost: probe.lost, skipped: probe.skipped },
    probe: {
      ...wakefulness,
      awake: pipeline.probe.isAwake,
      awakeShare: Math.min(1, wakefulness.awakeMs / uptimeMs),
      cpuMs: Math.max(0, own.cpuMs + (bpftrace?.cpuMs ?? 0) - (daemon.startCpuMs ?? Infinity)),
      kernelMs: pipeline.probe.kernelMs || null,
      waitedMs: Object.fromEntries(pipeline.waitedMs),
    },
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
      lookups: outcomes.lookups,
    },
    recent: recent.at(performance.now()),
    cost: {
      daemon: { cpuMs: own.cpuMs + readers.cpuMs, rssBytes: own.rssBytes + readers.rssBytes },
      bpftrace,
    },
    memory: { budgetBytes, pendingBytes: outcomes.pendingBytes, pressureKnown },
    checkpoint: checkpointer.state.checkpoint,
    sharing: daemon.sharing?.status,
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
