import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { Client } from '../../src/control/client.js';
import { PrefetchLog } from '../../src/control/prefetch-log.js';
import { ControlServer } from '../../src/control/server.js';
import { judge } from '../../src/control/verdict.js';
import { scratchDirectory } from '../support/cli.js';

export const TOTALS = {
  files: 1000,
  bytes: 50 * 2 ** 20,
  used: 900,
  late: 50,
  wasted: 30,
  pending: 20,
  usedBytes: 45 * 2 ** 20,
  wastedBytes: 2 ** 20,
  savedMs: 4200,
  costMs: 10,
};

export function someStatus(changes = {}, prefetch = {}) {
  const counts = {
    events: changes.events?.seen ?? 12_345,
    ...TOTALS,
    resident: 7,
    cancelled: 3,
    skipped: {},
    ...prefetch,
  };
  return {
    state: 'running',
    reason: null,
    version: '1.2.3',
    pid: 4321,
    uptimeMs: 600_000,
    predictor: 'epcm',
    scope: { uids: [], cgroup: null },
    dryRun: false,
    events: { seen: 12_345, lost: 0, skipped: {} },
    probe: {
      awake: false,
      awakeMs: 3000,
      awakeShare: 0.005,
      wakes: 2,
      reason: 'a command to learn',
      creditMs: 24_000,
      cpuMs: 450,
      kernelMs: null,
      waitedMs: { sda: 1500 },
    },
    model: { files: 2000, maxFiles: 100_000, nodes: 9000, routes: 12, bytes: 2 ** 20 },
    prefetch: {
      ...TOTALS,
      resident: 7,
      cancelled: 3,
      leadTimeMs: { median: 120, p10: 8, p90: 900 },
      lookups: { replayed: 40, waited: 25 },
      skipped: {},
      ...prefetch,
    },
    recent: { periodMs: 900_000, verdict: judge(counts), ...counts },
    cost: {
      daemon: { cpuMs: 1200, rssBytes: 70 * 2 ** 20 },
      bpftrace: { cpuMs: 600, rssBytes: 110 * 2 ** 20 },
    },
    memory: { budgetBytes: 2 ** 30, pendingBytes: 2 ** 20, pressureKnown: true },
    checkpoint: { time: null, bytes: null, error: null },
    devices: [
      { device: 'sda', inFlightBytes: 0, limitBytes: 2 ** 24, queued: 0, filesPerSecond: null, reason: null },
    ],
    ...changes,
  };
}

export function record(path, changes = {}) {
  return {
    time: 0,
    outcome: 'pending',
    path,
    bytes: 4096,
    probability: 0.9,
    program: '/usr/bin/make',
    device: 'sda',
    leadTimeMs: null,
    ...changes,
  };
}

/** The real server and client around controls that the test supplies. */
export async function serve(controls = {}, options = {}) {
  const path = options.path ?? `${scratchDirectory()}/control.sock`;
  const log = new PrefetchLog();
  const errors = [];
  const server = await ControlServer.listen({
    path,
    log,
    controls: { status: () => someStatus(), ...controls },
    onError: (error) => errors.push(error),
    ...options,
  });
  onTestFinished(() => server.close());
  return { path, log, errors, server, client: new Client(path) };
}

/** Sends raw bytes; `reply` resolves with all that came back once the server has closed the connection. */
export async function rawClient(path, request = '') {
  const socket = connect(path).on('error', () => {});
  onTestFinished(() => socket.destroy());
  let received = '';
  socket.on('data', (chunk) => (received += chunk));
  const reply = new Promise((resolve) => socket.on('close', () => resolve(received)));
  await once(socket, 'connect');
  socket.write(request);
  return { socket, reply };
}

export async function ask(path, line) {
  return (await rawClient(path, `${line} HTTP/1.1\r\n\r\n`)).reply;
}
