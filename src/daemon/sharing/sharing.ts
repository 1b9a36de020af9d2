import { causeOf, messageOf } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import { joining, type Steps } from '../../base/steps.js';
import { formatCounted } from '../../base/units.js';
import type { SharingStatus } from '../../control/api.js';
import { parsing } from '../../store/read-model.js';
import { adopting } from '../../store/sharing/adopt.js';
import { ExchangeProcess } from './exchange-process.js';
import type { Memo } from '../../store/sharing/exchange.js';
import type { Logger } from '../logger.js';
import type { DaemonParts } from '../parts.js';
import { forgettingExcluded } from '../exclusions.js';

/** A call reads or writes a whole model, so it gets several times the patience that one read of a device does. */
const STALLS_PER_CALL = 6;
const MAX_TIMER_MS = 2 ** 31 - 1;
const MAX_SUSPECTS = 64;
/** An exchange costs a second or so of CPU time, so a node that has learned nothing waits this many intervals. */
export const IDLE_INTERVALS = 4;

/** Exchanges models with other nodes, now and then at intervals. Nothing waits for it. */
export class Sharing {
  readonly status: SharingStatus;
  private memo: Memo = { seen: {} };
  private suspects: string[] = [];
  private exchange: ExchangeProcess | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isStopped = false;

  constructor(
    directory: string,
    private readonly daemon: Pick<DaemonParts, 'config' | 'model' | 'checkpointer'>,
    private readonly logger: Logger,
  ) {
    const counts = { nodes: 0, exchanges: 0, read: 0, ignored: 0, routes: 0 };
    const cost = { cpuMs: 0, rssBytes: 0 };
    this.status = { directory, ...counts, time: null, publishedTime: null, error: null, cost };
  }

  start(): void {
    const { revision } = this.daemon.model;
    void this.exchangeOnce().then(async () => {
      // One stuck process is all that a dead volume may cost.
      await this.exchange?.gone;
      this.wait(this.status.error ? 1 : IDLE_INTERVALS, revision);
    });
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
    this.exchange?.abandon();
  }

  /** Starts the next exchange after that many intervals, or after the first one at whose end the model has changed. */
  private wait(intervals: number, revision: number): void {
    if (this.isStopped) return;
    const { config, model } = this.daemon;
    // Nodes that started together would otherwise all come to the volume at once.
    const waitMs = Math.min(config.shareIntervalMs * (0.75 + Math.random() / 2), MAX_TIMER_MS);
    this.timer = setTimeout(
      () =>
        intervals > 1 && model.revision === revision ? this.wait(intervals - 1, revision) : this.start(),
      waitMs,
    );
  }

  private async exchangeOnce(): Promise<void> {
    const { status } = this;
    const { config, model, checkpointer } = this.daemon;
    let adopted: Promise<void> | undefined;
    try {
      const { nodeName, includePaths, excludePaths, includePrograms, excludePrograms } = config;
      const { memo: lastMemo, suspects } = this;
      this.exchange = new ExchangeProcess(
        model,
        {
          directory: status.directory,
          nodeName,
          maxFiles: model.maxFiles,
          memo: lastMemo,
          suspects,
          patterns: { includePaths, excludePaths, includePrograms, excludePrograms },
        },
        {
          patienceMs: Math.min(STALLS_PER_CALL * config.stallMs, MAX_TIMER_MS),
          warn: (text) => this.logger.warn(text),
          onNews: (pieces) => {
            adopted = checkpointer
              .inSteps(this.adopting(pieces))
              .catch((error) => this.logger.warn(`Cannot merge what other nodes know: ${causeOf(error)}.`));
          },
        },
      );
      const { memo, nodes, read, ignored, publishedTime, error, cost } = await this.exchange.outcome;
      await adopted;
      this.memo = memo;
      this.suspects = [];
      Object.assign(status, { nodes, publishedTime, error, time: error ? status.time : Date.now() });
      status.read += read;
      status.ignored += ignored;
      status.cost.cpuMs += cost.cpuMs;
      status.cost.rssBytes = Math.max(status.cost.rssBytes, cost.rssBytes);
    } catch (error) {
      status.error = messageOf(error);
      const { suspect } = this.exchange ?? {};
      if (suspect) this.suspects = [...this.suspects, suspect].slice(-MAX_SUSPECTS);
    }
    status.exchanges++;
    if (status.error && !this.isStopped) this.logger.warn(status.error);
  }

  private *adopting(pieces: Buffer[]): Steps {
    const { model } = this.daemon;
    const news = yield* parsing(yield* joining(pieces), { maxFiles: model.maxFiles });
    // A reload may have come since the exchange began.
    yield* forgettingExcluded(news, this.daemon.config.filter);
    const { routes, files } = news;
    if (files.count === 0 || this.isStopped) return;
    yield* adopting(model, news);
    this.status.routes += routes.count;
    this.logger.info(
      `Merged ${formatCounted(routes.count, 'route')} and ${formatCounted(files.count, 'file')} from the models in ${printable(this.status.directory)}.`,
    );
  }
}
