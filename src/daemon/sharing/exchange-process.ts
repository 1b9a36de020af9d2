import { type ChildProcess, spawn } from 'node:child_process';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { causeOf, Failure } from '../../base/failure.js';
import { installedFile } from '../../base/installation.js';
import { printable } from '../../base/path.js';
import { formatDuration } from '../../base/units.js';
import type { Model } from '../../engine/model/model.js';
import { encodePieces } from '../../store/container.js';
import { type Message, NEWS_FD, type Report, type Task } from './messages.js';

/** For work between two calls on the volume. It takes seconds, but at the lowest priority. */
const WORK_LIMIT_MS = 900_000;

export interface Client {
  /** How long one call on the volume may take. */
  readonly patienceMs: number;
  warn(text: string): void;
  onNews(pieces: Buffer[]): void;
}

/** The daemon's end of one exchange. It never touches the volume. */
export class ExchangeProcess {
  /** Rejects with a Failure. */
  readonly outcome: Promise<Report>;
  /** A process that waits for a dead server can outlive even SIGKILL. */
  readonly gone: Promise<void>;
  /** The file that it was last busy with. */
  suspect: string | undefined;
  private readonly child: ChildProcess;
  private timer: NodeJS.Timeout | undefined;
  private isAbandoned = false;

  constructor(model: Model, order: Task, client: Client) {
    const child = (this.child = spawn(process.execPath, [installedFile('dist/daemon/sharing/main.js')], {
      stdio: ['pipe', 'ignore', 'ignore', 'pipe', 'ipc'],
    }));
    this.gone = new Promise((resolve) => child.on('exit', () => resolve()).on('error', () => resolve()));
    this.outcome = new Promise<Report>((resolve, reject) => {
      const where = printable(order.directory);
      const fail = (cause: string) => reject(new Failure(`Cannot share models through ${where}: ${cause}.`));
      const allow = (ms: number, cause: string) => {
        clearTimeout(this.timer);
        if (!this.isAbandoned) this.timer = setTimeout(() => fail(`${cause} for ${formatDuration(ms)}`), ms);
      };
      const allowWork = () => allow(WORK_LIMIT_MS, 'the exchange made no progress');
      let outcome: Report | undefined;
      child.on('error', (error) => fail(causeOf(error)));
      child.on('close', (code, signal) =>
        outcome ? resolve(outcome) : fail(`the exchange ended with ${signal ?? `exit code ${code}`}`),
      );
      if (child.pid === undefined) return;
      child.on('message', (message: Message) => {
        if (message.kind === 'done') outcome = message.outcome;
        else if (message.kind === 'warning') client.warn(message.text);
        else if (message.kind === 'answered') allowWork();
        else {
          this.suspect = message.file;
          allow(client.patienceMs, 'the volume did not answer');
        }
      });
      const pieces: Buffer[] = [];
      (child.stdio[NEWS_FD] as Readable)
        .on('data', (piece: Buffer) => pieces.push(piece))
        .on('end', () => pieces.length > 0 && client.onNews(pieces.splice(0)))
        .on('error', (error) => fail(causeOf(error)));
      allowWork();
      child.send(order);
      // If the pipe breaks, the process has ended, and that is reported.
      pipeline(encodePieces({ spec: model.spec, sections: model.snapshot() }), child.stdin!).catch(() => {});
    }).finally(() => this.abandon());
  }

  /** From now on nothing of it keeps the daemon from exiting. */
  abandon(): void {
    const { child } = this;
    this.isAbandoned = true;
    clearTimeout(this.timer);
    child.kill('SIGKILL');
    child.unref();
    child.channel?.unref();
    for (const stream of child.stdio ?? []) stream?.destroy();
  }
}
