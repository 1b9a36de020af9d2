import { accessSync, type BigIntStats, closeSync, constants, fstatSync, statfsSync } from 'node:fs';
import { access, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Model, type ModelLimits } from '../engine/model/model.js';
import { canonicalSpec } from '../engine/model/registry.js';
import { leadsTo } from '../linux/system/file-identity.js';
import { causeOf, codeOf, Failure } from '../base/failure.js';
import { Turns } from '../base/pace.js';
import { printable } from '../base/path.js';
import { BOOT_CONFIG, BOOT_PACK, START_PACK } from '../base/places.js';
import { claimsToBe, examine, fileName, type Finding, type Loaded, previousOf } from './checkpoint-file.js';
import { DROP_IN_DIRECTORY, MergedModels, type Reporter, SYSTEM_DROP_INS } from './drop-ins.js';
import { renameIfPresent, TEMPORARY, writeAtomically } from './file-io.js';
import { encodePieces } from './container.js';
import { lockDirectory, StateInUse } from './lock.js';
import { DAMAGED_NAME, type Forget, purgeOthers } from './purge.js';
import { CHECKPOINT_NAME } from './read-model.js';

const MAX_DAMAGED = 3;
const MAX_SLOTS = 16;
const SANDBOX_ADVICE =
  'Under systemd, keep the model with "prefetchd model export", restart the service and import it.';

/** One process's exclusive hold on a state directory. docs/formats.md lists the files in it. */
export class StateDirectory {
  /** The checkpoint last loaded or written; `error` is why the latest attempt to write failed. */
  readonly checkpoint: { time: number | null; bytes: number | null; error: string | null } = {
    time: null,
    bytes: null,
    error: null,
  };
  private lock: { fd: number; directory: BigIntStats } | undefined;
  /** From when the directory is found gone until the model is saved in the one in its place. */
  private wasRemoved = false;
  /** Chosen under the lock. */
  private file: string | undefined;
  /** The file that the model was loaded from or last saved in. */
  private copy: string | undefined;
  /** Damaged files that have yet to be set aside. None of them may take the place of a good one. */
  private damaged: string[] = [];
  private merged = new MergedModels();
  private readonly writes = new Turns();

  /** Throws StateInUse. Any other trouble is reported, and tried again at each save. */
  constructor(
    readonly path: string,
    private readonly report: Reporter,
  ) {
    try {
      this.takeLock();
      accessSync(path, constants.W_OK);
      const { blocks, bavail } = statfsSync(path);
      if (blocks > 0 && bavail === 0) throw new Error('its disk is full');
    } catch (error) {
      if (error instanceof StateInUse) throw error;
      report.warn(`${this.cannotSave(error)} What is learned will be lost at exit until that is fixed.`);
    }
  }

  /** The latest good checkpoint of this predictor, or else an empty model. Call it once, before `save`. */
  async load(spec: string, limits: ModelLimits): Promise<Model> {
    const loaded = await this.claim(canonicalSpec(spec), limits);
    // What cannot be tidied now is no reason not to start.
    if (this.lock) await this.tidy().catch(() => {});
    if (!loaded) return new Model(spec, limits);
    this.merged = loaded.merged;
    Object.assign(this.checkpoint, { time: loaded.time, bytes: loaded.bytes });
    return loaded.model;
  }

  /** Merges each dropped-in model that this checkpoint has not had yet, and gives their number. */
  mergeDropIns(model: Model, systemDirectory = SYSTEM_DROP_INS): Promise<number> {
    return this.merged.mergeInto(model, [systemDirectory, join(this.path, DROP_IN_DIRECTORY)], this.report);
  }

  /** Gives the size of the file, or throws a Failure. Calls may overlap. */
  save(model: Model): Promise<number> {
    return this.writes.take(() => this.write(model, true));
  }

  /** Whether the model's copy has gone, so that even an unchanged model needs saving. */
  async hasLostCopy(): Promise<boolean> {
    if (this.copy === undefined) return false;
    return (
      !(await this.isHeld()) ||
      access(this.copy).then(
        () => false,
        (error) => codeOf(error) === 'ENOENT',
      )
    );
  }

  /** For changing the directory's other files: `work` runs only while the directory is this process's own. */
  whileHeld(work: () => Promise<void>): Promise<void> {
    return this.writes.take(() => this.hold().then(work));
  }

  /**
   * For after `forget` has been applied to `model`: saves it, and leaves no older copy that holds what was
   * forgotten. Checkpoints of other predictors are put through `forget` too.
   */
  purge(model: Model, forget: Forget): Promise<number> {
    return this.writes.take(async () => {
      const bytes = await this.write(model, false).catch((error: Failure) => {
        throw new Failure(`${error.message} The forgotten paths are still on disk: fix that and try again.`);
      });
      await purgeOthers(this.path, this.file ?? '', forget, this.report);
      return bytes;
    });
  }

  /** Waits for saves under way, and releases the lock. */
  async close(): Promise<void> {
    await this.writes.idle();
    this.release();
  }

  private takeLock(): void {
    const fd = lockDirectory(this.path);
    this.lock = { fd, directory: fstatSync(fd, { bigint: true }) };
  }

  private release(): void {
    if (this.lock) closeSync(this.lock.fd);
    this.lock = this.file = undefined;
    this.damaged = [];
  }

  private async isHeld(): Promise<boolean> {
    return this.lock !== undefined && leadsTo(this.path, this.lock.directory);
  }

  /** The lock is on a directory and not on its path, where another may stand by now, with another daemon's lock. */
  private async hold(): Promise<void> {
    if (await this.isHeld()) return;
    this.wasRemoved ||= this.lock !== undefined;
    this.release();
    this.takeLock();
  }

  private cannotSave(error: unknown): string {
    const cause = error instanceof StateInUse ? 'another prefetchd is using it' : causeOf(error);
    const isSandboxed = this.wasRemoved && codeOf(error) === 'EROFS';
    this.checkpoint.error = this.wasRemoved ? `it was removed and cannot be replaced (${cause})` : cause;
    const advice = isSandboxed ? ` ${SANDBOX_ADVICE}` : '';
    return `Cannot save the model in ${printable(this.path)}: ${this.checkpoint.error}.${advice}`;
  }

  /** Chooses the file to write, and loads the best that is there. */
  private async claim(spec: string, limits: ModelLimits, slot = 1): Promise<Loaded | undefined> {
    if (slot > MAX_SLOTS) return undefined;
    const file = join(this.path, fileName(spec, slot));
    const current = await examine(file, spec, limits);
    const spare = current.kind === 'good' && (await claimsToBe(previousOf(file), spec));
    const previous: Finding = spare ? { kind: 'absent' } : await examine(previousOf(file), spec, limits);
    const loaded = [current, previous].find((finding) => finding.kind === 'good')?.loaded;
    const findings = new Map([
      [file, current],
      [previousOf(file), previous],
    ]);
    for (const [path, finding] of findings) {
      if (finding.kind !== 'foreign') continue;
      this.report.warn(`Left the checkpoint ${printable(path)} as it is: ${finding.cause}.`);
      return (await this.claim(spec, limits, slot + 1)) ?? loaded;
    }
    const instead = !loaded
      ? 'Starting afresh'
      : `Using the ${current.kind === 'good' ? 'latest' : 'previous'} one`;
    for (const [path, finding] of findings) {
      if (finding.kind !== 'damaged') continue;
      this.damaged.push(path);
      this.report.warn(`The checkpoint ${printable(path)} is damaged: ${finding.cause}. ${instead}.`);
    }
    if (this.lock) this.file = file;
    if (this.lock && current.kind === 'good') this.copy ??= file;
    return loaded;
  }

  /** Sets damaged files aside, and removes the oldest of those and what interrupted saves left behind. */
  private async tidy(): Promise<void> {
    for (const path of this.damaged) {
      const aside = `${path}.damaged-${Date.now()}`;
      if (await renameIfPresent(path, aside))
        this.report.warn(`Set the damaged checkpoint aside as ${printable(aside)}.`);
    }
    this.damaged = [];
    const names = await readdir(this.path);
    const timeOf = (name: string) => Number(name.slice(name.lastIndexOf('-') + 1));
    const aside = names.filter((name) => DAMAGED_NAME.test(name)).sort((a, b) => timeOf(b) - timeOf(a));
    const isOurs = (name: string) =>
      CHECKPOINT_NAME.test(name) || [BOOT_PACK, BOOT_CONFIG, START_PACK].includes(name);
    const temporaries = names.filter((name) => TEMPORARY.test(name) && isOurs(name.replace(TEMPORARY, '')));
    for (const name of [...aside.slice(MAX_DAMAGED), ...temporaries])
      await rm(join(this.path, name), { force: true, recursive: true });
  }

  private async write(model: Model, keepPrevious: boolean): Promise<number> {
    try {
      await this.hold();
      if (!this.file) await this.claim(model.spec, { maxFiles: model.maxFiles });
      const { file } = this;
      if (!file) throw new Error('every name for its checkpoint is taken');
      // First, so that their space is free on a full disk.
      for (const path of keepPrevious ? [] : [previousOf(file), join(this.path, BOOT_PACK)])
        await rm(path, { force: true }).catch(() => {});
      await this.tidy();
      const merged = this.merged.save();
      const sections = model.snapshot().set(MergedModels.SECTION, merged);
      const bytes = await writeAtomically(file, encodePieces({ spec: model.spec, sections }), async () => {
        if (keepPrevious) await renameIfPresent(file, previousOf(file));
      });
      if (this.wasRemoved)
        this.report.warn(
          `The state directory ${printable(this.path)} was removed. Saved the model in a new one.`,
        );
      this.wasRemoved = false;
      this.copy = file;
      Object.assign(this.checkpoint, { time: Date.now(), bytes, error: null });
      return bytes;
    } catch (error) {
      throw new Failure(this.cannotSave(error));
    }
  }
}
