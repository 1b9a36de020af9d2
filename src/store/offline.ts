import { atOnce } from '../base/steps.js';
import { existsSync } from 'node:fs';
import type { PathMap, ImportResult } from '../base/model-import.js';
import { Model } from '../engine/model/model.js';
import { canonicalSpec, DEFAULT_PREDICTOR } from '../engine/model/registry.js';
import { BadInput, Failure } from '../base/failure.js';
import { type BytePath, printable } from '../base/path.js';
import type { Reporter } from './drop-ins.js';
import { decode } from './container.js';
import { graphOf } from './graph.js';
import { StateInUse } from './lock.js';
import { exportModel, forgettingUnder, importing } from './operations.js';
import { NO_LIMITS, readLatestModel } from './read-model.js';
import { StateDirectory } from './state-directory.js';

/** Whoever holds a model: the daemon, through its client, or a state directory. */
export interface ModelHolder {
  exportModel(under?: BytePath): Promise<Uint8Array>;
  importModel(bytes: Uint8Array, maps: PathMap[]): Promise<ImportResult>;
  forget(path: BytePath): Promise<{ forgotten: number }>;
  graph(path: BytePath): Promise<string>;
}

/** A state directory without its daemon. The daemon applies its own limits and exclusions when it starts. */
export class OfflineModel implements ModelHolder {
  private readonly spec: string | undefined;

  constructor(
    private readonly directory: string,
    predictor: string | undefined,
    private readonly report: Reporter,
  ) {
    if (directory === '') throw new BadInput('--state-dir cannot be empty.');
    this.spec = predictor === undefined ? undefined : canonicalSpec(predictor);
  }

  async exportModel(under?: BytePath): Promise<Uint8Array> {
    return exportModel(await this.read(), under);
  }

  async graph(path: BytePath): Promise<string> {
    return graphOf(await this.read(), path);
  }

  async importModel(bytes: Uint8Array, maps: PathMap[]): Promise<ImportResult> {
    const spec = (await this.chosenSpec()) ?? decode(bytes).spec;
    // A trial first, so that a bad model does not even create the directory.
    atOnce(importing(new Model(spec, NO_LIMITS), bytes, maps));
    return this.change(spec, async (state, model) => {
      const result = atOnce(importing(model, bytes, maps));
      await state.save(model);
      return result;
    });
  }

  async forget(path: BytePath): Promise<{ forgotten: number }> {
    if (!existsSync(this.directory)) throw this.noModel();
    return this.change((await this.chosenSpec()) ?? DEFAULT_PREDICTOR, async (state, model) => {
      const forgotten = atOnce(forgettingUnder(model, path));
      await state.purge(model, (other) => forgettingUnder(other, path));
      return { forgotten };
    });
  }

  private async chosenSpec(): Promise<string | undefined> {
    return this.spec ?? (await readLatestModel(this.directory, () => {}))?.spec;
  }

  private async read(): Promise<Model> {
    const model = await readLatestModel(this.directory, (text) => this.report.warn(text), this.spec);
    if (!model) throw this.noModel();
    return model;
  }

  private noModel(): Failure {
    const which = this.spec ? `checkpoint of ${this.spec}` : 'checkpoint';
    return new BadInput(`There is no usable ${which} in ${printable(this.directory)}. Check --state-dir.`);
  }

  private async change<T>(
    spec: string,
    work: (state: StateDirectory, model: Model) => Promise<T>,
  ): Promise<T> {
    let state: StateDirectory | undefined;
    try {
      state = new StateDirectory(this.directory, this.report);
      return await work(state, await state.load(spec, NO_LIMITS));
    } catch (error) {
      if (!(error instanceof StateInUse)) throw error;
      throw new Failure(
        `A daemon is using ${printable(this.directory)}. Leave out --state-dir, and give --socket if need be, to go through it.`,
      );
    } finally {
      await state?.close();
    }
  }
}
