import { accessSync, closeSync, constants, statfsSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Model, type ModelLimits } from '../engine/model/model.js';
import { canonicalSpec } from '../engine/model/registry.js';
import { causeOf, Failure } from '../base/failure.js';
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

/** One process's exclusive hold on a state directory. docs/formats.md lists the files in it. */
export class StateDirectory {
  /** The checkpoint last loaded or written; `error` is why the latest attempt to write failed. */
  readonly checkpoint: { time: number | null; bytes: number | null; error: string | null } = {
    time: null,
    bytes: null,
    error: null,
  };
  private lock: number | undefined;
  /** Chosen under the lock. */
  private file: string | undefined;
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
      this.lock = lockDirectory(path);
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
    if (this.lock !== undefined) await this.tidy().catch(() => {});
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

  /**
   * For after `forget` has been applied to `model`: saves it, and leaves no older copy that holds what was
   * forgotten. Checkpoints of other predictors are put through `forget` too.
   */
  purge(model: Model, forget: Forget): Promise<number> {
    return this.writes.take(async () => {
      // First, so that its space is free on a full disk.
      if (this.file) await rm(previousOf(this.file), { force: true }).catch(() => {});
      await rm(join(this.path, BOOT_PACK), { force: true }).catch(() => {});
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
    if (this.lock !== undefined) closeSync(this.lock);
    this.lock = this.file = undefined;
  }

  private cannotSave(error: unknown): string {
    this.checkpoint.error = causeOf(error);
    return `Cannot save the model in ${printable(this.path)}: ${this.checkpoint.error}.`;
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
    if (this.lock !== undefined) this.file = file;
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
      this.lock ??= lockDirectory(this.path);
      if (!this.file) await this.claim(model.spec, { maxFiles: model.maxFiles });
      const { file } = this;
      if (!file) throw new Error('every name for its checkpoint is taken');
      await this.tidy();
      const merged = this.merged.save();
      const sections = model.snapshot().set(MergedModels.SECTION, merged);
      const bytes = await writeAtomically(file, encodePieces({ spec: model.spec, sections }), async () => {
        if (keepPrevious) await renameIfPresent(file, previousOf(file));
      });
      Object.assign(this.checkpoint, { time: Date.now(), bytes, error: null });
      return bytes;
    } catch (error) {
      throw new Failure(this.cannotSave(error));
    }
  }
}
