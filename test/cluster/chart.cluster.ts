// The chart on a real Kubernetes: one node teaches, and its successor starts with what it knew. The steps run in order.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { makeBase } from '../system/disks.js';
import { Guest } from '../system/guest.js';
import { APP, CHART, HELM, makeClusterDisks } from './disk.js';

const VALUES = {
  image: { repository: 'localhost/prefetchd', tag: 'test', pullPolicy: 'Never' },
  // The test looks at the layers' own files, which the daemon must not learn from.
  config: { share_interval: '30s', max_files: 2_000_000, exclude_paths: ['io.containerd.snapshotter.*'] },
  sharing: { volume: { nfs: { server: '127.0.0.1', path: '/srv/shared' } } },
};
const HOLD_AFTER = 8;
const PODS = 'namespaces/default/pods';

let scratch;
let guest;

const run = (script) => guest.run(script);
/** kubectl would take seconds to start. */
const api = (path, options = '') =>
  run(`curl -sS --fail-with-body --insecure --header 'Authorization: Bearer test' ${options} \
    'https://127.0.0.1:6443/api/v1/${path}'`);
const get = async (path) => JSON.parse(await api(path));
const helm = (command, values) =>
  run(`helm ${command} prefetchd /opt/cluster/chart --values - <<<'${JSON.stringify(values)}'`);

const daemonPods = async () => (await get(`${PODS}?labelSelector=app.kubernetes.io/name=prefetchd`)).items;
const isReady = ({ status }) => status.containerStatuses?.[0].ready === true;

/** The daemon's pod, once it is ready and is not `earlier`. */
async function readyDaemon(earlier) {
  const find = async () =>
    (await daemonPods()).find((pod) => isReady(pod) && pod.metadata.uid !== earlier?.metadata.uid);
  await expect.poll(find).toBeDefined();
  return find();
}

/** As Prometheus would read them. */
async function metricsOf({ status, metadata }) {
  const text = await run(
    `curl -sSf http://${status.podIP}:${metadata.annotations['prometheus.io/port']}/metrics`,
  );
  return Object.fromEntries(
    [...text.matchAll(/^prefetchd_(\S+) (\S+)$/gm)].map(([, name, value]) => [name, +value]),
  );
}

function startApp(name, env = []) {
  const container = { name: 'app', image: 'localhost/app:test', imagePullPolicy: 'Never', env };
  const spec = { restartPolicy: 'Never', automountServiceAccountToken: false, containers: [container] };
  return api(PODS, `--json '${JSON.stringify({ metadata: { name }, spec })}'`);
}

const untilPhase = (name, phase) =>
  expect.poll(async () => (await get(`${PODS}/${name}`)).status.phase).toBe(phase);

/** The names of the image's data files that are wholly in the page cache. */
async function residentFiles() {
  const lines = await run(
    'cd /var/lib/containerd/*.overlayfs/snapshots/*/fs/data; fincore -b -n -r -o RES,FILE *',
  );
  return [...lines.matchAll(new RegExp(`^${APP.fileBytes} (.*)$`, 'gm'))].map(([, name]) => name);
}

beforeAll(async () => {
  scratch = mkdtempSync(`${tmpdir()}/prefetchd-cluster-`);
  const [base, disks] = [makeBase('bookworm'), makeClusterDisks(scratch)];
  guest = new Guest({ base, disks, memory: '4G', consoleLog: `${scratch}/console.log` });
  await guest.booted();
  await run(`mkdir /opt/cluster; mount -o ro /dev/vdb /opt/cluster
    /opt/cluster/bin/node.sh control-plane; node.sh join first /dev/vdc pause app`);
});

beforeEach(({ onTestFailed }) =>
  onTestFailed(async () => {
    const script = 'journalctl -n 30; kubectl describe pods; tail -n 40 /var/log/pods/*/*/*.log';
    console.log((await guest.attempt(script)).output);
  }, 600_000),
);

afterAll(async () => {
  await guest?.close();
  rmSync(scratch, { recursive: true, force: true });
});

test.each([
  [{}, /Set image.repository/],
  [{ ...VALUES, shareing: {} }, /shareing/],
  [{ ...VALUES, config: { share_dir: '/x' } }, /Use sharing.volume instead/],
])('the chart refuses the values %j', async (values, message) => {
  const args = ['template', CHART, '--kube-version=1.34.0', '--values=-'];
  const { status, stderr } = spawnSync(HELM, args, { input: JSON.stringify(values), encoding: 'utf8' });
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(message) });
});

test('the chart installs, and its pod gets ready and serves metrics, with the settings of the ConfigMap', async () => {
  await helm('install', VALUES);
  expect(await metricsOf(await readyDaemon())).toMatchObject({
    'state{state="running"}': 1,
    model_max_files: VALUES.config.max_files,
  });
});

test('a pod teaches the daemon, which publishes what it learned', async () => {
  await startApp('teacher');
  await untilPhase('teacher', 'Succeeded');
  const isPublished = `grep -qa /data/${APP.files - 1} /srv/shared/first@*.node.model`;
  await expect.poll(async () => (await guest.attempt(isPublished)).status).toBe(0);
});

test('new values replace the pod, whose model survives without the volume, and CAP_SYS_ADMIN can go', async () => {
  const earlier = await readyDaemon();
  const before = await metricsOf(earlier);
  await run('sysctl kernel.perf_event_paranoid=2');
  await helm('upgrade', { ...VALUES, sharing: {}, sysAdmin: false });
  const after = await metricsOf(await readyDaemon(earlier));
  expect(after.share_exchanges_total).toBeUndefined();
  expect(before.model_files).toBeGreaterThan(APP.files);
  expect(after.model_files).toBeGreaterThanOrEqual(before.model_files);
});

test('the pod is not ready while its probe is down, and recovers without a restart', async () => {
  await run('sysctl kernel.perf_event_paranoid=3; pkill -KILL -x bpftrace');
  await expect.poll(async () => (await daemonPods()).map(isReady)).toEqual([false]);
  await run('sysctl kernel.perf_event_paranoid=2');
  expect((await readyDaemon()).status.containerStatuses[0].restartCount).toBe(0);
});

test("with nothing kept but the shared volume, the pod's first start on a new node is prefetched", async () => {
  await run('node.sh wipe');
  await api('nodes/first', '--request DELETE');
  await api(`${PODS}?gracePeriodSeconds=0`, '--request DELETE');
  await helm('upgrade', { ...VALUES, sysAdmin: false });
  // In another order, so that the image's layer gets another directory.
  await run('node.sh join second /dev/vdd app pause');
  const daemon = await readyDaemon();
  expect(await run(`cat /var/log/pods/*_${daemon.metadata.name}_*/*/*.log`)).toContain('It knows 0 of');
  await expect.poll(async () => (await metricsOf(daemon)).share_routes_total).toBeGreaterThan(0);
  await run(
    'sync; for file in /var/lib/containerd/*.overlayfs/snapshots/*/fs/data/*; do dd if=$file iflag=nocache count=0; done',
  );
  expect(await residentFiles()).toEqual([]);

  await startApp('pupil', [{ name: 'HOLD_AFTER', value: `${HOLD_AFTER}` }]);
  await untilPhase('pupil', 'Running');
  // The pod reads only its first few, so the others are the daemon's work. One more is on no route.
  await expect.poll(async () => (await residentFiles()).length).toBe(APP.files);
  expect(await residentFiles()).not.toContain('unused');
  await expect
    .poll(async () => (await metricsOf(daemon)).prefetch_files_total)
    .toBeGreaterThanOrEqual(APP.files - HOLD_AFTER);
});
