import { randomInt } from 'node:crypto';
import { getPriority } from 'node:os';

/** As in bpf/prefetchd.bt. */
export const REQUEST = {
  mark: 0,
  resendNames: 1,
  reset: 2,
  beginLaunch: 3,
  endLaunch: 4,
  sampleAgain: 5,
  prefetched: 6,
} as const;
/** The least time between two `prefetched` requests. */
export const TELL_OF_PREFETCH_MS = 10_000;
const SERIALS = 128;
/** A request is lost when the probe is not attached yet, and its answer when the buffer is full. */
const RETRY_MS = [25, 250, 2000];
/** On a slow machine, asking often all through the attach would take the CPU that bpftrace needs. */
const RETRY_SHARE_OF_WAIT = 0.01;

interface Round {
  serial: number;
  waiting: (() => void)[];
  /** Asked after this round was sent, so its answer says nothing about their moment. */
  next: (() => void)[];
  retry?: NodeJS.Timeout;
}

/** Requests to the script in the kernel, each repeated until it is answered. */
export class ScriptRequests {
  /** Tells this probe's requests from another's. Its top bit puts the argument beyond any process id. */
  readonly token = randomInt(2 ** 20, 2 ** 21);
  private readonly rounds = new Map<number, Round>();
  private serial = 0;
  private closed = false;

  /** Takes effect before it returns. */
  send(request: number, serial = 0): void {
    try {
      getPriority((this.token << 10) | (request << 7) | serial);
    } catch {
      // There is no such process.
    }
  }

  /** Resolves once the answer has come through in its turn, or the probe has gone. */
  ask(request: number): Promise<void> {
    if (this.closed) return Promise.resolve();
    return new Promise((resolve) => {
      const round = this.rounds.get(request);
      if (round) round.next.push(resolve);
      else this.begin(request, [resolve]);
    });
  }

  get pending(): boolean {
    return this.rounds.size > 0;
  }

  answer(request: number, serial: number): void {
    const round = this.rounds.get(request);
    if (round?.serial !== serial) return;
    clearTimeout(round.retry);
    this.rounds.delete(request);
    for (const resolve of round.waiting) resolve();
    if (round.next.length > 0) this.begin(request, round.next);
  }

  close(): void {
    this.closed = true;
    for (const [request, round] of this.rounds) {
      round.waiting.push(...round.next.splice(0));
      this.answer(request, round.serial);
    }
  }

  private begin(request: number, waiting: (() => void)[]): void {
    const serial = (this.serial = (this.serial + 1) % SERIALS);
    const round: Round = { serial, waiting, next: [] };
    const startMs = performance.now();
    const repeat = () => {
      this.send(request, serial);
      const delayMs = Math.max(RETRY_MS[request], RETRY_SHARE_OF_WAIT * (performance.now() - startMs));
      round.retry = setTimeout(repeat, delayMs);
    };
    this.rounds.set(request, round);
    repeat();
  }
}
