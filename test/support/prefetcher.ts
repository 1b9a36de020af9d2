import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { MountTable } from '../../src/linux/mounts/mount-table.js';
import { Prefetcher } from '../../src/linux/prefetch/prefetcher.js';
import { CHECKOUT } from './checkout.js';

/** Whatever else runs on the machine, and its battery, must not pause a test. */
export const UNPAUSED = { maxPressurePercent: 100, minBatteryPercent: 0 };

export function requestFor(path, fields = {}) {
  return {
    file: 0,
    path,
    directory: false,
    sizeBytes: -1,
    ranges: undefined,
    pid: 0,
    dueMs: 0,
    filesAhead: 0,
    probability: 1,
    ...fields,
  };
}

/** A prefetcher on the real mounts, closed when the test ends. `fetch` resolves to one request's result. */
export function prefetcherForTest({ volumes = undefined, limits = {}, ...options } = {}) {
  const mounts = new MountTable();
  const prefetcher = new Prefetcher(volumes ?? mounts, { ...options, limits: { ...UNPAUSED, ...limits } });
  onTestFinished(async () => {
    await prefetcher.close();
    mounts.close();
  });
  const fetch = (path, fields) => new Promise((done) => prefetcher.submit(requestFor(path, fields), done));
  return { prefetcher, fetch, fetchAll: (paths) => Promise.all(paths.map((path) => fetch(path))) };
}

/** Volumes that go on giving the answer that was right for `path` when this was called. */
export function frozenVolumes(path, fields = {}) {
  const mounts = new MountTable();
  const mount = { ...mounts.locate(path, 0).mount, ...fields };
  mounts.close();
  return { name: () => undefined, generation: () => 0, locate: (path) => ({ root: '/', path, mount }) };
}

/** Node's arguments to run `body` with the built `prefetcher`, `fetch` and `residency` in scope. */
export function scriptWithPrefetcher(body, limits = {}, dist = join(CHECKOUT, 'dist')) {
  const built = (path) => JSON.stringify(pathToFileURL(join(dist, path)).href);
  const script = `
    import { MountTable } from ${built('linux/mounts/mount-table.js')};
    import { Prefetcher } from ${built('linux/prefetch/prefetcher.js')};
    const prefetcher = new Prefetcher(new MountTable(), { limits: ${JSON.stringify({ ...UNPAUSED, ...limits })} });
    const residency = (...args) => prefetcher.pageCache.residency(...args);
    const blank = ${JSON.stringify(requestFor(''))};
    const fetch = (path, fields) => new Promise((done) => prefetcher.submit({ ...blank, path, ...fields }, done));
    const print = (value) => console.log(JSON.stringify(value));
    ${body}`;
  return ['--input-type=module', '-e', script];
}

/** Runs such a script to its end, under `prefix` if given, and parses what it printed. */
export async function runWithPrefetcher(body, { limits = {}, prefix = [], dist = undefined } = {}) {
  const [command, ...args] = [...prefix, process.execPath, ...scriptWithPrefetcher(body, limits, dist)];
  return JSON.parse((await promisify(execFile)(command, args)).stdout);
}
