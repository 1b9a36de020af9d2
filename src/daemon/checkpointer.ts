import { paced, Turns } from '../base/pace.js';
import type { Steps } from '../base/steps.js';
import type { Model } from '../engine/model/model.js';
import type { Forget } from '../store/purge.js';
import type { StateDirectory } from '../store/state-directory.js';
import { returnFreeBlocks } from '../linux/system/allocator.js';
import { collectGarbage } from '../linux/system/runtime.js';
import { messageOf } from '../base/failure.js';
import type { BytePath } from '../base/path.js';
import { formatCounted } from '../base/units.js';
import type { Filter } from '../config/config.js';
import type { Logger } from './logger.js';
import { forgettingExcluded } from './exclusions.js';

const MAX_OWED_PURGES = 256;

/** Keeps the copy on disk in step with the model, including what has to be forgotten. */
export class Checkpointer {
  onSaved: (() => Promise<void> | undefined) | undefined;
  private savedRevision: number;
  private lastAttemptMs = performance.now();
  /** On a disk that hangs, timed saves must not pile up. */
  private isSavingOnTime = false;
  /** What is forgotten in memory but may still be on disk. Each save tries again. */
  private owed: Forget[] = [];
  private readonly turns = new Turns();

  constructor(
    readonly state: StateDirectory,
    private readonly model: Model,
    private readonly logger: Logger,
  ) {
    this.savedRevision = model.revision;
  }

  /** Does long work on the model between events, once the work that was asked for earlier is done. */
  inSteps<T>(work: Steps<T>): Promise<T> {
    return this.turns.take(() => paced(work));
  }

  idle(): Promise<void> {
    return this.turns.idle();
  }

  /** Gives the checkpoint's size, or throws a Failure. */
  async save(): Promise<number> {
    const { model, state } = this;
    const { revision } = model;
    const owed = [...this.owed];
    this.lastAttemptMs = performance.now();
    const bytes = await (owed.length === 0
      ? state.save(model)
      : state.purge(model, function* (other) {
          let files = 0;
          for (const forget of owed) files += yield* forget(other);
          return files;
        }));
    this.savedRevision = revision;
    this.owed = this.owed.filter((forget) => !owed.includes(forget));
    await this.onSaved?.();
    // The pieces that were written come to megabytes, which an idle daemon would keep.
    collectGarbage('minor');
    returnFreeBlocks();
    return bytes;
  }

  /** False if there was something to save and that failed. An unchanged model whose copy is there causes no write. */
  async saveIfChanged(): Promise<boolean> {
    try {
      const hasChanged = this.model.revision !== this.savedRevision || this.owed.length > 0;
      if (hasChanged || (await this.state.hasLostCopy())) await this.save();
      return true;
    } catch (error) {
      this.logger.error(messageOf(error));
      return false;
    }
  }

  saveIfDue(intervalMs: number): void {
    if (this.isSavingOnTime || performance.now() - this.lastAttemptMs < intervalMs) return;
    this.isSavingOnTime = true;
    void this.saveIfChanged().then(() => (this.isSavingOnTime = false));
  }

  /** Older copies are scrubbed even if the live model has already let the files go. */
  async forget(gone: (path: BytePath) => boolean): Promise<number> {
    const files = await this.inSteps(this.model.forgetting(gone));
    this.owe((other) => other.forgetting(gone));
    await this.save();
    return files;
  }

  async applyExclusions(filter: Filter): Promise<void> {
    const forget = (model: Model) => forgettingExcluded(model, filter);
    const files = await this.inSteps(forget(this.model));
    if (files === 0) return;
    this.logger.info(`Forgot ${formatCounted(files, 'file')} that the configuration excludes.`);
    this.owe(forget);
    await this.saveIfChanged();
  }

  private owe(forget: Forget): void {
    if (this.owed.push(forget) > MAX_OWED_PURGES) this.owed.shift();
  }
}
