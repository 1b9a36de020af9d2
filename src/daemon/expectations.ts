import type { BytePath } from '../base/path.js';
import type { Model } from '../engine/model/model.js';
import { type FileId, NO_FILE } from '../engine/model/predictor.js';
import { fileAt } from '../engine/model/routes/route.js';
import type { Commands } from '../linux/probe/commands.js';

/** Looking through the routes may take up this share of the time. */
const LOOKING_SHARE = 0.02;

/** Tells the probe which commands have routes, and which of those may have gone cold since they last ran. */
export class Expectations {
  private revision = -1;
  private evicted = new Set<FileId>();
  private timer: NodeJS.Timeout | undefined;
  private nextLookMs = 0;

  constructor(
    private readonly model: Model,
    private readonly commands: Commands,
  ) {}

  refresh(): void {
    if (this.revision === this.model.revision) return;
    this.revision = this.model.revision;
    this.commands.know(new Set(this.model.routes.all().map(({ command }) => command)));
  }

  noteEviction(path: BytePath): void {
    const file = this.model.files.find(path);
    if (file === NO_FILE) return;
    this.evicted.add(file);
    this.timer ??= setTimeout(() => this.look(), Math.max(0, this.nextLookMs - performance.now())).unref();
  }

  private look(): void {
    const startMs = performance.now();
    const { evicted } = this;
    this.evicted = new Set();
    this.timer = undefined;
    const settled = this.commands.settledCommands;
    const cold = new Set<number>();
    for (const { command, binary, stops } of settled.size > 0 ? this.model.routes.all() : [])
      if (settled.has(command) && (evicted.has(binary) || stops.some((stop) => evicted.has(fileAt(stop)))))
        cold.add(command);
    this.commands.unsettle((command) => cold.has(command));
    this.nextLookMs = startMs + (performance.now() - startMs) / LOOKING_SHARE;
  }
}
