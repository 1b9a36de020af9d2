import type { PrefetchLog } from '../control/prefetch-log.js';
import type { Model } from '../model/model.js';
import type { StateDirectory } from '../store/state-directory.js';
import { messageOf } from '../text/failure.js';
import { type BytePath, isUnder } from '../text/path.js';
import { formatCounted } from '../text/units.js';
import type { Filter } from './config.js';
import type { Logger } from './logger.js';

/** Keeps the copy on disk in step with the model, including what has to be forgotten. */
export class Keeper {
  private savedRevision: number;
  private lastAttemptMs = performance.now();

  constructor(
    readonly state: StateDirectory,
    private readonly model: Model,
    private readonly log: PrefetchLog,
    private readonly logger: Logger,
  ) {
    this.savedRevision = model.revision;
  }

  /** Gives the checkpoint's size, or throws a Failure. */
  save(): Promise<number> {
    return this.write(() => this.state.save(this.model));
  }

  /** False if there was something to save and that failed. An unchanged model causes no write. */
  async saveIfChanged(): Promise<boolean> {
    try {
      if (this.model.revision !== this.savedRevision) await this.save();
      return true;
    } catch (error) {
      this.logger.error(messageOf(error));
      return false;
    }
  }

  saveIfDue(intervalMs: number): void {
    if (performance.now() - this.lastAttemptMs >= intervalMs) void this.saveIfChanged();
  }

  /** Older copies are scrubbed even if the live model has already let the files go. */
  async forget(root: BytePath): Promise<number> {
    const gone = (path: BytePath) => isUnder(path, root);
    const files = this.model.forget(gone);
    this.log.forget(gone);
    await this.write(() => this.state.purge(this.model, (other) => other.forget(gone)));
    return files;
  }

  async applyExclusions({ allowsPath, allowsProgram }: Filter): Promise<void> {
    const pathGone = (path: BytePath) => !allowsPath(path);
    const programGone = (binary: BytePath) => !allowsProgram(binary);
    const forget = (model: Model) => model.forgetPrograms(programGone) + model.forget(pathGone);
    const files = forget(this.model);
    this.log.forget(pathGone, programGone);
    if (files === 0) return;
    this.logger.info(`Forgot ${formatCounted(files, 'file')} that the configuration excludes.`);
    await this.write(() => this.state.purge(this.model, forget)).catch((error) =>
      this.logger.error(messageOf(error)),
    );
  }

  private async write(how: () => Promise<number>): Promise<number> {
    const { revision } = this.model;
    this.lastAttemptMs = performance.now();
    const bytes = await how();
    this.savedRevision = revision;
    return bytes;
  }
}
