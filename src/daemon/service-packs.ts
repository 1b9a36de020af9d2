import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PAGE_BYTES, UNKNOWN } from '../base/events.js';
import { messageOf } from '../base/failure.js';
import { printable } from '../base/path.js';
import { BOOT_PACK } from '../base/places.js';
import type { Config } from '../config/config.js';
import { type Need, needsOf } from '../engine/model/needs.js';
import { countPages } from '../engine/model/ranges.js';
import { BOOT } from '../engine/model/routes/routes.js';
import { GUESS_BYTES } from '../engine/plan/pages.js';
import { buildPack } from '../linux/prefetch/pack/pack.js';
import { replaysBoot } from './boot.js';
import type { DaemonParts } from './parts.js';
import { mappedFiles, smallFiles, wholeFiles } from './start-needs.js';

const START_PACK = 'start.pack';
const BOOT_CONFIG = 'boot.config';
/** The boot pack only bridges the time until the daemon replays the rest, and shares the disk with its start. */
const MAX_BOOT_FILES = 2048;
const MAX_BOOT_BYTES = 64 * 1024 ** 2;

function bytesOf({ ranges, sizeBytes }: Need): number {
  if (ranges) return countPages(ranges) * PAGE_BYTES;
  return sizeBytes === UNKNOWN ? GUESS_BYTES : Math.min(sizeBytes, GUESS_BYTES);
}

/**
 * Keeps two packs in the service's state directory, which packaging/launcher.sh runs before Node: one of the daemon's
 * own start, and one of the beginning of the boot's route. Writing is synchronous, so that nothing can be forgotten
 * between making a list and storing it.
 */
export class ServicePacks {
  private readonly directory: string;
  /** The launcher runs the boot pack only while the configuration is this one, which allowed it. */
  private next: { config: Config; text: Buffer } | undefined;

  constructor(
    private readonly daemon: Pick<DaemonParts, 'config' | 'model' | 'volumes'>,
    private readonly warn: (text: string) => void,
  ) {
    this.directory = daemon.config.stateDir;
    this.prepareFor(daemon.config);
  }

  /** `config` is what the next start would load, and has just been read from its file. */
  prepareFor(config: Config): void {
    this.next = undefined;
    this.attempt(() => {
      this.next = { config, text: existsSync(config.file) ? readFileSync(config.file) : Buffer.alloc(0) };
    });
  }

  /** At each start, so that the list follows upgrades of Node, bpftrace and their libraries. */
  noteStart(bpftracePid: number): void {
    this.attempt(() => {
      const checkpoints = readdirSync(this.directory).filter((name) => name.endsWith('.model'));
      const needs = [
        ...mappedFiles(process.pid),
        ...smallFiles(),
        ...mappedFiles(bpftracePid),
        ...wholeFiles(checkpoints.map((name) => join(this.directory, name))),
      ];
      this.store(START_PACK, buildPack(needs), 0o700);
    });
  }

  updateBoot(): void {
    this.attempt(() => {
      const needs = this.next ? this.bootNeeds(this.next.config) : [];
      if (needs.length === 0 || !this.next) return rmSync(join(this.directory, BOOT_PACK), { force: true });
      // Root runs it, and any user may since have put a link in place of a file of theirs.
      this.store(BOOT_PACK, buildPack(needs, { refusesLinks: true }), 0o700);
      this.store(BOOT_CONFIG, this.next.text, 0o600);
    });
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
      .filter((need) => (bytes += bytesOf(need)) <= Math.min(MAX_BOOT_BYTES, config.maxBudgetBytes));
  }

  private store(name: string, content: Buffer, mode: number): void {
    const path = join(this.directory, name);
    if (existsSync(path) && readFileSync(path).equals(content)) return;
    try {
      // No fsync, which could stall the daemon on a busy disk. The launcher survives a damaged pack.
      writeFileSync(`${path}.new`, content, { mode });
      renameSync(`${path}.new`, path);
    } finally {
      rmSync(`${path}.new`, { force: true });
    }
  }

  private attempt(work: () => unknown): void {
    try {
      work();
    } catch (error) {
      this.warn(`Cannot prepare the next start (${printable(messageOf(error))}). It will only be slower.`);
    }
  }
}
