import { createHash } from 'node:crypto';
import { chownSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '../dist/base/failure.js';
import { run } from './system/processes.js';

/** Between mounting and starting a workload, for every strategy alike. */
const AFTER_MOUNT_MS = 100;
const RUN_TIMEOUT_MS = 300_000;

/** Slow storage, and the means to run workloads from it: cold or warm, timed and checked. */
export class Stage {
  #versions = new Map();
  #digests = new Map();

  constructor(sandbox, storage) {
    this.sandbox = sandbox;
    this.storage = storage;
    this.out = `${sandbox.memory}/out`;
  }

  /** Training, round 0, has a workload's first version. The measured rounds take turns at the others. */
  versionFor(workload, round) {
    return workload.versions && round > 0 ? 1 + ((round - 1) % (workload.versions - 1)) : 0;
  }

  /** Brings the workload's files to their state for `round`, and empties the storage's caches. */
  async makeCold(workload, round) {
    const [from, to] = [this.#versions.get(workload), this.versionFor(workload, round)];
    if (workload.versions && from !== to) {
      const directory = `${this.sandbox.root}/${workload.layer.name}`;
      await this.storage.edit(() => workload.changeVersion(directory, from, to));
      this.#versions.set(workload, to);
    }
    await this.storage.empty();
    this.bytesWhenEmpty = this.storage.bytesRead();
    await sleep(AFTER_MOUNT_MS);
  }

  /** The workload's command, as it is when its layer lies in `root`. */
  commandOf(workload, root = this.sandbox.root, out = this.out) {
    const { argv, env, cwd = out } = workload.command(`${root}/${workload.layer.name}`, out);
    const { uid } = this.sandbox;
    const common = { PATH: '/usr/bin:/bin', HOME: out, TMPDIR: out, LC_ALL: 'C.UTF-8' };
    return { argv, cwd, env: { ...common, ...env }, uid, gid: uid };
  }

  /** Times one run. `wrap` may change the command, and `alongside` starts something at the same moment. */
  async run(workload, { wrap = (command) => command, alongside } = {}) {
    rmSync(this.out, { recursive: true, force: true });
    mkdirSync(this.out);
    chownSync(this.out, this.sandbox.uid, this.sandbox.uid);
    const { argv, ...options } = wrap(this.commandOf(workload));
    const companion = alongside?.();
    const startMs = performance.now();
    const finished = run(argv, { ...options, timeout: RUN_TIMEOUT_MS }).then((stdout) => {
      return { stdout, elapsedMs: performance.now() - startMs };
    });
    const [{ stdout, elapsedMs }] = await Promise.all([finished, companion]);
    this.#check(workload, stdout);
    return { elapsedMs };
  }

  /** `run`, with the bytes read since `makeCold`, including those that arrive after the workload has ended. */
  async measure(workload, options) {
    const { elapsedMs } = await this.run(workload, options);
    await this.storage.settle();
    return { elapsedMs, bytes: this.storage.bytesRead() - this.bytesWhenEmpty };
  }

  #check(workload, stdout) {
    if (workload.prints && !workload.prints.test(stdout)) {
      throw new Failure(`${workload.name} did not print ${workload.prints}, but:\n${stdout.slice(0, 1000)}`);
    }
    const hash = createHash('sha256').update(stdout);
    if (workload.product) {
      const path = `${this.out}/${workload.product}`;
      const product = existsSync(path) ? readFileSync(path) : '';
      if (product.length === 0) throw new Failure(`${workload.name} did not produce ${workload.product}.`);
      hash.update(product);
    }
    if (workload.repeatable === false) return;
    const key = `${workload.name} ${this.#versions.get(workload)}`;
    const digest = hash.digest('hex');
    if (digest !== (this.#digests.get(key) ?? digest)) {
      throw new Failure(`The output of ${workload.name} differs from that of its earlier runs.`);
    }
    this.#digests.set(key, digest);
  }
}
