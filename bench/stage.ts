import { createHash } from 'node:crypto';
import { chownSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '#prefetchd/base/failure.js';
import type { Profile, Storage } from './storage/storage.js';
import { run } from './system/processes.js';
import type { Sandbox } from './system/sandbox.js';
import { type Launch, timeToEnd, timeToReply } from './timing.js';
import { LAST_TRAINING_ROUND, type Workload } from './workloads/workload.js';

/** Between mounting and starting a workload, for every strategy alike. */
const AFTER_MOUNT_MS = 100;

export interface RunOptions {
  /** Changes the command. */
  wrap?: (launch: Launch) => Launch;
  /** Starts something at the same moment. */
  alongside?: () => Promise<unknown>;
}

/** Training has a workload's first version. The measured rounds take turns at the others. */
export function versionFor({ versions }: Workload, round: number): number {
  return versions && round > LAST_TRAINING_ROUND ? 1 + ((round - 1) % (versions - 1)) : 0;
}

/** Slow storage, and the means to run workloads from it: cold or warm, timed and checked. */
export class Stage {
  readonly out: string;
  readonly #versions = new Map<Workload, number>();
  readonly #digests = new Map<string, string>();
  #round = LAST_TRAINING_ROUND;
  #bytesWhenEmpty = 0;
  #imageMountPoint = '';

  constructor(
    readonly sandbox: Sandbox,
    readonly storage: Storage,
  ) {
    this.out = `${sandbox.memory}/out`;
  }

  /** Brings the workload's files to their state for `round`, and empties the storage's caches. */
  async makeCold(workload: Workload, round: number, profile: Profile): Promise<void> {
    const { root } = this.sandbox;
    const directory = `${root}/${workload.layer.name}`;
    const [from, to] = [this.#versions.get(workload), versionFor(workload, round)];
    if (workload.versions && from !== to) {
      await this.storage.edit(() => workload.changeVersion?.(directory, from, to));
      this.#versions.set(workload, to);
    }
    await this.storage.empty(profile);
    this.#round = round;
    this.#bytesWhenEmpty = this.storage.bytesRead();
    await sleep(AFTER_MOUNT_MS);
    if (workload.image) {
      this.#imageMountPoint = mkdtempSync(`${root}.`);
      await run([
        'mount',
        '-t',
        'squashfs',
        '-o',
        'loop,ro',
        `${directory}/${workload.image}`,
        this.#imageMountPoint,
      ]);
    }
  }

  /** Leaves all that the workload needs in the cache, and nothing else of the storage. */
  async makeWarm(workload: Workload, round: number): Promise<void> {
    await this.makeCold(workload, round, 'instant');
    await this.run(workload);
  }

  /** The workload's command, as it is when its layer lies in `root`. */
  launchOf(workload: Workload, root = this.sandbox.root, out = this.out): Launch {
    const directory = workload.image ? this.#imageMountPoint : `${root}/${workload.layer.name}`;
    const { argv, env, cwd = out } = workload.command(directory, out, this.#round);
    const { uid } = this.sandbox;
    const common = { PATH: '/usr/bin:/bin', HOME: out, TMPDIR: out, LC_ALL: 'C.UTF-8' };
    return { argv, cwd, env: { ...common, ...env }, uid, gid: uid };
  }

  /** Gives the milliseconds that one run took. */
  async run(workload: Workload, { wrap = (launch) => launch, alongside }: RunOptions = {}): Promise<number> {
    rmSync(this.out, { recursive: true, force: true });
    mkdirSync(this.out);
    chownSync(this.out, this.sandbox.uid, this.sandbox.uid);
    const launch = wrap(this.launchOf(workload));
    const [, { output, elapsedMs }] = await Promise.all([
      alongside?.(),
      workload.server ? timeToReply(launch, `${this.out}/${workload.server.socket}`) : timeToEnd(launch),
    ]);
    this.#check(workload, output, launch.supervised);
    return elapsedMs;
  }

  /** One cold run, with the bytes that it caused, including those that arrive after it has ended. */
  async measure(workload: Workload, round: number, profile: Profile, options?: RunOptions) {
    await this.makeCold(workload, round, profile);
    if (workload.follows) await this.run(workload.follows);
    const elapsedMs = await this.run(workload, options);
    await this.storage.settle();
    return { elapsedMs, bytes: this.storage.bytesRead() - this.#bytesWhenEmpty };
  }

  #check(workload: Workload, output: string, supervised = false): void {
    if (workload.prints && !supervised && !workload.prints.test(output)) {
      throw new Failure(`${workload.name} did not print ${workload.prints}, but:\n${output.slice(0, 1000)}`);
    }
    const hash = createHash('sha256').update(output);
    if (workload.product) {
      const path = `${this.out}/${workload.product}`;
      const product = existsSync(path) ? readFileSync(path) : '';
      if (product.length === 0) throw new Failure(`${workload.name} did not produce ${workload.product}.`);
      hash.update(product);
    }
    if (supervised || workload.repeatable === false) return;
    const key = `${workload.name} ${this.#versions.get(workload)}`;
    const digest = hash.digest('hex');
    if (digest !== (this.#digests.get(key) ?? digest)) {
      throw new Failure(`The output of ${workload.name} differs from that of its earlier runs.`);
    }
    this.#digests.set(key, digest);
  }
}
