import type { PathMap, ImportResult } from '../base/model-import.js';
import type { CheckpointResult, Controls, Explanation, Prediction, Status, Top } from '../control/api.js';
import { NO_FILE } from '../engine/model/predictor.js';
import { predictCarrying } from '../engine/model/queries.js';
import { graphOf } from '../store/graph.js';
import { exporting, importing } from '../store/operations.js';
import { paced } from '../base/pace.js';
import { type BytePath, isUnder } from '../base/path.js';
import type { DaemonParts } from './parts.js';
import { explain, withoutIds } from './explanation.js';
import { statusOf } from './status-report.js';

/** Answers the socket. Questions about the model wait for the events that happened before them. */
export class DaemonControls implements Controls {
  constructor(private readonly daemon: DaemonParts) {}

  status(): Status {
    return statusOf(this.daemon);
  }

  async predict(paths: BytePath[], limit: number): Promise<Prediction[]> {
    await this.catchUp();
    const { model, pipeline } = this.daemon;
    const predictions = await paced(
      predictCarrying(
        model,
        paths.map((path) => this.known(path)),
        limit,
      ),
    );
    return withoutIds(
      predictions.filter(
        ({ file, carriedFrom }) => carriedFrom !== undefined || !pipeline.engine.tickets.absences.has(file),
      ),
    );
  }

  async explain(path: BytePath): Promise<Explanation> {
    await this.catchUp();
    const known = this.known(path);
    return { ...(await explain(this.daemon, known)), container: this.daemon.volumes.containers.of(known) };
  }

  top(): Top {
    const { byProgram, byDevice } = this.daemon.pipeline.engine.outcomes;
    return {
      programs: [...byProgram].map(([program, totals]) => ({
        program,
        container: this.daemon.volumes.containers.of(program),
        ...totals,
      })),
      devices: [...byDevice].map(([device, totals]) => ({ device, ...totals })),
    };
  }

  async checkpoint(): Promise<CheckpointResult> {
    await this.catchUp();
    return { bytes: await this.daemon.checkpointer.save(), files: this.daemon.model.files.count };
  }

  pause(): void {
    this.daemon.setPaused(true);
  }

  resume(): void {
    this.daemon.setPaused(false);
  }

  async exportModel(under: BytePath | undefined): Promise<Uint8Array> {
    await this.catchUp();
    return this.daemon.checkpointer.inSteps(
      exporting(this.daemon.model, under && this.daemon.volumes.containers.resolve(under)),
    );
  }

  async importModel(bytes: Uint8Array, maps: PathMap[]): Promise<ImportResult> {
    const { model, checkpointer, config } = this.daemon;
    const result = await checkpointer.inSteps(
      importing(model, bytes, maps, (path) => !config.filter.allowsPath(path)),
    );
    await this.daemon.applyExclusions();
    this.daemon.pipeline.expectations.refresh();
    await checkpointer.saveIfChanged();
    return { ...result, files: model.files.count };
  }

  async forget(path: BytePath): Promise<number> {
    await this.catchUp();
    // A directory need not be in the model for files below it to be, under the name of another of its mounts.
    const roots = [
      path,
      this.known(path),
      path.startsWith('/') ? this.daemon.volumes.namesOf(path)[0] : path,
    ];
    return this.daemon.forget((learned) => roots.some((root) => isUnder(learned, root)));
  }

  async graph(path: BytePath): Promise<string> {
    await this.catchUp();
    return graphOf(this.daemon.model, this.known(path));
  }

  private catchUp(): Promise<void> {
    return this.daemon.pipeline.probe.flush();
  }

  /** The model may know a file by another of its mounts, and a container by its volume. */
  private known(path: BytePath): BytePath {
    const { model, volumes } = this.daemon;
    if (model.files.find(path) !== NO_FILE) return path;
    if (!path.startsWith('/')) return volumes.containers.resolve(path);
    return volumes.namesOf(path).find((name) => model.files.find(name) !== NO_FILE) ?? path;
  }
}
