import { existsSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { MetricsFile } from '../../src/control/metrics-file.js';
import { PATIENTLY, scratchDirectory } from '../support/cli.js';
import { ask, serve, someStatus } from './harness.js';

test('/metrics gives the status in base units, escapes labels and omits the unknown', async () => {
  const { path } = await serve({ status: () => someStatus({}, { skipped: { 'a "b"\n': 2 } }) });
  const reply = await ask(path, 'GET /metrics');
  expect(reply).toContain('content-type: text/plain; version=0.0.4');
  expect(reply.split('\n')).toEqual(
    expect.arrayContaining([
      '# TYPE prefetchd_prefetch_files_total counter',
      '# TYPE prefetchd_model_files gauge',
      'prefetchd_state{state="running"} 1',
      'prefetchd_state{state="paused"} 0',
      'prefetchd_prefetch_outcomes_total{outcome="late"} 50',
      'prefetchd_prefetch_saved_seconds_total 4.2',
      'prefetchd_prefetch_cost_seconds_total 0.01',
      'prefetchd_recent_verdict{verdict="helping"} 1',
      'prefetchd_recent_verdict{verdict="costing"} 0',
      'prefetchd_recent_period_seconds 900',
      'prefetchd_memory_pressure_known 1',
      'prefetchd_probe_awake 0',
      'prefetchd_probe_awake_seconds_total 3',
      'prefetchd_probe_last_wake{reason="a command to learn"} 1',
      'prefetchd_probe_cpu_seconds_total 0.45',
      'prefetchd_waited_seconds_total{device="sda"} 1.5',
      'prefetchd_prefetch_skipped_total{reason="a \\"b\\"\\n"} 2',
    ]),
  );
  expect(reply).not.toMatch(/checkpoint_timestamp|probe_kernel|NaN/);
});

test('the text file is refreshed, follows no planted link, and goes when it is turned off', async () => {
  const directory = scratchDirectory();
  const path = `${directory}/prefetchd.prom`;
  writeFileSync(`${directory}/other`, 'precious');
  symlinkSync('other', `${path}.tmp`);
  let files = 1;
  const metrics = new MetricsFile({ status: () => someStatus({}, { files }) }, expect.unreachable, 20);
  await metrics.setPath(path);
  expect(statSync(path).mode & 0o777).toBe(0o644);
  files = 2;
  await expect.poll(() => readFileSync(path, 'utf8'), PATIENTLY).toContain('prefetch_files_total 2\n');
  await metrics.setPath(undefined);
  expect(readdirSync(directory)).toEqual(['other']);
  expect(readFileSync(`${directory}/other`, 'utf8')).toBe('precious');
});

test('a text file that cannot be written is reported', async () => {
  const path = `${scratchDirectory()}/missing/prefetchd.prom`;
  const errors = [];
  const metrics = new MetricsFile({ status: someStatus }, (message) => errors.push(message));
  await metrics.setPath(path);
  await metrics.setPath(undefined);
  expect([errors, existsSync(path)]).toEqual([[expect.stringContaining(path)], false]);
});
