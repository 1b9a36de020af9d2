import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import { BOOT_CONFIG, BOOT_PACK, START_PACK } from '../base/places.js';
import type { Config } from '../config/config.js';
import { type Need, needsOf } from '../engine/model/needs.js';
import { BOOT } from '../engine/model/routes/routes.js';
import { bytesToRead } from '../engine/plan/need-bytes.js';
import { GUESS_BYTES } from '../engine/plan/pages.js';
import { buildPack } from '../linux/prefetch/pack/pack.js';
import { writeAtomically } from '../store/file-io.js';
import type { StateDirectory } from '../store/state-directory.js';
import { replaysBoot } from './boot.js';
import type { DaemonParts } from './parts.js';
import { mappedFiles, smallFiles, wholeFiles } from './start-needs.js';

/** The boot pack only bridges the time until the daemon replays the rest, and shares the disk with its start. */
const MAX_BOOT_FILES = 2048;
const MAX_BOOT_BYTES = 64 * 1024 ** 2;

/**
 * Keeps two packs in the service's state directory, which packaging/launcher.sh runs before Node: one of the daemon's
 * own start, and one of the beginning of the boot's route.
 */
export class ServicePacks {
  /** Kept so that it can be stored again if it is removed. */
  private startPack: Buffer | undefined;
  /** The launcher runs the boot pack only while the configuration is this one, which allowed it. */
  private next: { config: Config; text: Buffer } | undefined;

  constructor(
    private readonly daemon: Pick<DaemonParts, 'config' | 'model' | 'volumes'>,
    private readonly state: StateDirectory,
    private readonly warn: (text: string) => void,
  ) {
    this.prepareFor(daemon.config);
  }

  /** `config` is what the next start would load, and has just been read from its file. */
  prepareFor(config: Config): void {
    this.next = undefined;
    try {
      this.next = { config, text: existsSync(config.file) ? readFileSync(config.file) : Buffer.alloc(0) };
    } catch (error) {
      this.complain(error);
    }
  }

  /** At each start, so that the list follows upgrades of Node, bpftrace and their libraries. */
  noteStart(bpftracePid: number): void {
    try {
      const checkpoints = readdirSync(this.state.path).filter((name) => name.endsWith('.model'));
      const needs = [
        ...mappedFiles(process.pid),
        ...smallFiles(),
        ...mappedFiles(bpftracePid),
        ...wholeFiles(checkpoints.map((name) => join(this.state.path, name))),
      ];
      this.startPack = buildPack(needs);
    } catch (error) {
      this.complain(error);
    }
  }

  /** Once this has resolved, no pack holds a path that the model had forgotten before the call. */
  async update(): Promise<void> {
    await this.attempt(() => this.updateBoot());
    const { startPack } = this;
    if (startPack) await this.attempt(() => this.store(START_PACK, startPack, 0o700));
  }

  private async updateBoot(): Promise<void> {
    const { next } = this;
    const needs = next ? this.bootNeeds(next.config) : [];
    const remove = () => rm(join(this.state.path, BOOT_PACK), { force: true });
    if (needs.length === 0 || !next) return remove();
    try {
      // Root runs it, and any user may since have put a link in place of a file of theirs.
      await this.store(BOOT_PACK, buildPack(needs, { refusesLinks: true }), 0o700);
      await this.store(BOOT_CONFIG, next.text, 0o600);
    } catch (error) {
      await remove();
      throw error;
    }
  }

  private bootNeeds(config: Config): Need[] {
    const { model, volumes } = this.daemon;
    const route = model.routes.find(BOOT);
    if (!route || !replaysBoot(config) || config.dryRun) return [];
    // Others may not be mounted yet, and a pack would set off an automount. A lookup may lead anywhere.
    const mountOf = (path: string) => volumes.locate(path, 0)?.mount;
    const early = ['/', '/usr'].map(mountOf).filter(Boolean);
    let bytes = 0;
    return needsOf(model, [route])
      .filter(({ path, kind }) => kind !== 'lookup' && path?.startsWith('/') && early.includes(mountOf(path)))
      .filter(({ path }) => config.filter.allowsPath(path))
      .slice(0, MAX_BOOT_FILES)
      .filter(
        (need) =>
          (bytes += bytesToRead(need, GUESS_BYTES)) <= Math.min(MAX_BOOT_BYTES, config.maxBudgetBytes),
      );
  }

  private async store(name: string, content: Buffer, mode: number): Promise<void> {
    const path = join(this.state.path, name);
    const old = await readFile(path).catch(() => undefined);
    if (!old?.equals(content)) await writeAtomically(path, [content], undefined, mode);
  }

  private attempt(work: () => Promise<void>): Promise<void> {
    return this.state.whileHeld(work).catch((error: unknown) => this.complain(error));
  }

  private complain(error: unknown): void {
    this.warn(`Cannot prepare the next start (${printable(messageOf(error))}). It will only be slower.`);
  }
}
