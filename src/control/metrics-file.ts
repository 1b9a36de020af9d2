import { open, rename, rm } from 'node:fs/promises';
import { messageOf } from '../base/failure.js';
import type { Controls } from './api.js';

const INTERVAL_MS = 15_000;

/** Keeps a file for node_exporter's textfile collector up to date. Without a path it costs nothing. */
export class MetricsFile {
  private path: string | undefined;
  private timer: NodeJS.Timeout | undefined;
  private work = Promise.resolve();

  constructor(
    private readonly controls: Pick<Controls, 'status'>,
    private readonly onError: (message: string) => void,
    private readonly intervalMs = INTERVAL_MS,
  ) {}

  /** Removes the former file, whose figures would go on looking current. Pass undefined on stopping. */
  setPath(path: string | undefined): Promise<void> {
    const former = this.path;
    if (path === former) return this.work;
    this.path = path;
    clearTimeout(this.timer);
    if (former !== undefined) this.enqueue(former, () => rm(former, { force: true }));
    this.refresh();
    return this.work;
  }

  private refresh(): void {
    const { path } = this;
    if (path === undefined) return;
    this.enqueue(path, () =>
      this.write(path).finally(() => {
        clearTimeout(this.timer);
        this.timer = setTimeout(() => this.refresh(), this.intervalMs).unref();
      }),
    );
  }

  private enqueue(path: string, step: () => Promise<void>): void {
    this.work = this.work
      .then(step)
      .catch((error) =>
        this.onError(
          `Cannot update the metrics file ${path} (${messageOf(error)}). Check that the daemon may write to its directory. Under systemd, restart the service if that was made anew.`,
        ),
      );
  }

  private async write(path: string): Promise<void> {
    const { renderMetrics } = await import('./metrics.js');
    const text = await renderMetrics(await this.controls.status());
    // The directory often belongs to node_exporter's user, so no link planted there may be followed.
    const temporary = `${path}.tmp`;
    await rm(temporary, { force: true });
    const file = await open(temporary, 'wx');
    try {
      await file.chmod(0o644);
      await file.writeFile(text);
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  }
}
