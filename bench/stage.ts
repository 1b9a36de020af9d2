import { chownSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '#prefetchd/base/failure.js';
import type { Layer } from './storage/layers.js';
import type { Disk, Storage } from './storage/storage.js';
import { behindRoot, type Launch } from './system/launch.js';
import { run } from './system/processes.js';
import type { Sandbox } from './system/sandbox.js';
import type { Workload } from './workloads/workload.js';

/** Between mounting and starting a workload, for every prefetcher alike. */
const AFTER_MOUNT_MS = 100;
const TIMEOUT_MS = 300_000;

/** One way to run a workload. */
export interface Run {
  workload: Workload;
  /** By default that of the timed run. */
  variant?: number;
  /** It is the workload's earlier release: in a directory of its own, or where the present one will be. */
  earlier?: 'beside' | 'in place';
  /** How long it may take, if not five minutes. */
  timeoutMs?: number;
  /** Changes the command. */
  wrap?: (launch: Launch) => Launch;
}

/** Each workload has a disk of its own, so that adding one changes no other's figures. */
export function layersOf({ layer, earlier }: Workload, more: Layer[] = []): Layer[] {
  return [layer, ...(earlier ? [earlier] : []), ...more];
}

/** One disk at a time, and the means to run workloads from it, timed and checked. */
export class Stage {
  readonly out: string;
  #open?: { key: string; disk: Disk };

  constructor(readonly sandbox: Sandbox) {
    this.out = `${sandbox.memory}/out`;
  }

  get disk(): Disk {
    return this.#open!.disk;
  }

  /** Puts the workload's disk on `storage`, unless it is there already. */
  async use(storage: Storage, workload: Workload, more?: Layer[]): Promise<void> {
    const layers = layersOf(workload, more);
    const key = [storage.name, workload.name, ...layers.map(({ name }) => name)].join();
    if (this.#open?.key === key) return;
    await this.close();
    const { argv } = workload.command({ directory: '', out: '', variant: 0 });
    this.#open = { key, disk: await storage.open(this.sandbox, { layers, argv }) };
    const { uid, root } = this.sandbox;
    if (workload.owns)
      await run(['chown', '-R', `${uid}:${uid}`, `${root}/${workload.layer.name}/${workload.owns}`]);
  }

  async close(): Promise<void> {
    const disk = this.#open?.disk;
    this.#open = undefined;
    await disk?.close();
  }

  async makeCold(): Promise<void> {
    await this.disk.empty();
    await sleep(AFTER_MOUNT_MS);
  }

  /** Leaves nothing cached either, but turns the storage's delays off, for runs that are not timed. */
  emptyAndHurry(): Promise<void> {
    return this.disk.empty(true);
  }

  /** Does `work` while the files lie as `run` needs them. */
  async arranged<T>({ workload, earlier }: Run, work: () => Promise<T>): Promise<T> {
    if (earlier !== 'in place') return work();
    const [present, past] = [workload.layer, workload.earlier!].map(
      ({ name }) => `${this.sandbox.root}/${name}`,
    );
    const swap = () => {
      renameSync(present, `${present}~`);
      renameSync(past, present);
      renameSync(`${present}~`, past);
    };
    swap();
    return work().finally(swap);
  }

  /**
   * Runs it once, and starts `alongside` at the same moment. Gives the milliseconds of each part, where the
   * whole run is the part without a name.
   */
  async time(
    what: Run,
    alongside = () => Promise.resolve<unknown>(undefined),
  ): Promise<Record<string, number>> {
    const { workload, wrap = (launch) => launch, timeoutMs = TIMEOUT_MS } = what;
    const wrapped = wrap(this.disk.launch?.() ?? this.#prepare(what));
    const { argv, uid, ...options } = workload.listens ? behindRoot(['unshare', '--net'], wrapped) : wrapped;
    const startMs = performance.now();
    const timed = run(argv, { ...options, uid, gid: uid, timeout: timeoutMs }).then(
      (printed) => [printed, performance.now() - startMs] as const,
    );
    const both = [timed, alongside()] as const;
    // Neither may run on into the next cell.
    await Promise.allSettled(both);
    const [[output, elapsedMs]] = await Promise.all(both);
    if (!workload.prints.test(output)) {
      throw new Failure(`${workload.name} did not print ${workload.prints}, but:\n${output.slice(0, 1000)}`);
    }
    if (!workload.timesParts) return { '': elapsedMs };
    return JSON.parse(output.split('\n')[0]) as Record<string, number>;
  }

  /** Leaves only the workload's inputs in its directory for output. */
  #prepare({ workload, variant = 0, earlier }: Run): Launch {
    const { out, sandbox } = this;
    const { name } = earlier === 'beside' ? workload.earlier! : workload.layer;
    const command = workload.command({ directory: `${sandbox.root}/${name}`, out, variant });
    rmSync(out, { recursive: true, force: true });
    mkdirSync(out);
    chownSync(out, sandbox.uid, sandbox.uid);
    for (const [file, text] of Object.entries(command.inputs ?? {})) writeFileSync(`${out}/${file}`, text);
    const env = { PATH: '/usr/bin:/bin', HOME: out, TMPDIR: out, LC_ALL: 'C.UTF-8', ...command.env };
    return { argv: command.argv, cwd: command.cwd ?? out, env, uid: sandbox.uid };
  }
}
