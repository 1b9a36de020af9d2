// When the probe is awake. That slows every process on the machine, so it is paid for from one account of
// milliseconds, which the allowance and the time saved fill.
import type { StreamEvent, WaitEvent } from '../../base/events.js';
import { Recent } from '../../base/recent.js';

/** What the account holds at most, and at first: enough to learn a large program's first cold start. */
const FULL_MS = 24_000;
/**
 * Each reason to be awake may spend the account down to its floor. So a host that has used up what it may spend on
 * the less promising ones is still helped with a start.
 */
const REASONS = {
  command: { floorMs: 12_000, words: 'a command to learn' },
  wait: { floorMs: 12_000, words: 'a wait for storage' },
  start: { floorMs: 0, words: 'a cold start' },
  reading: { floorMs: -4000, words: 'reading ahead' },
};
/** Less than this above a floor is not worth waking for. */
const WORTH_WAKING_MS = 2000;
/** Being awake slows a busy program by a quarter at most, so a second saved pays for four. */
const AWAKE_PER_SAVED = 4;
/**
 * A saving is an estimate, and a wait is a fact. So savings are paid in at this rate, and only while the processes that
 * were read for do not wait for requests of their own. One that does so for half of its time cannot keep the probe awake.
 */
const PAID_PER_UNWAITED = 2;
/** The CPU time of bpftrace and the daemon, which is charged too. An exec plans a run. */
const EVENT_MS = 0.04;
const EXEC_MS = 0.6;

/** How long a reason outlasts the processes that gave it, and the least that a wait buys. */
const GRACE_MS = 250;
/** How long a command that is being learned may do nothing. */
const COMMAND_PAUSE_MS = 500;
/** A little longer than the pause that ends a route. */
const LONGEST_PAUSE_MS = 5200;
/** So a process that waits for a twentieth of its time keeps the probe awake. */
const AWAKE_PER_WAIT = 20;
/** How long a stirred probe stays so, which is time for a first read to find that a command's files are cold. */
const STIRRED_MS = 100;

/** A device whose mean wait is shorter gains less from a read than the read and its events cost. */
const SLOW_WAIT_MS = 0.25;
const NEWEST_WAIT_SHARE = 1 / 8;
const REQUESTS_TO_JUDGE = 16;
/** A source of waits that were all too short is ignored for a time, which doubles whenever it is found so again. */
const IGNORED_MS = { first: 5000, most: 300_000 };

/** A database can touch pages faster than they can be reported. A large start has a third of the burst. */
const TOUCHES = { burst: 30_000, perMs: 1 };
const MAX_ENTRIES = 256;

type Reason = keyof typeof REASONS;
const ALL_REASONS = Object.keys(REASONS) as Reason[];
const COLD_REASONS = ALL_REASONS.filter((reason) => reason !== 'command');

/** Some means the waits of young processes, and commands that are known. */
export const HEEDS = { none: 0, some: 1, every: 2 };

export interface Orders {
  /** Stirred, the cheap programs report. Awake, the costly ones do too. */
  mode: 'asleep' | 'stirred' | 'awake';
  /** What may stir the probe. */
  heedsWaits: number;
  heedsCommands: number;
  ignoredSources: number[];
  mutesTouches: boolean;
}

export interface Wakefulness {
  awake: boolean;
  /** In all, including the time that it takes to detach. */
  awakeMs: number;
  wakes: number;
  /** Why it last woke; null if it never has. */
  reason: string | null;
  /** How much longer it could stay awake for a start that gains nothing. */
  creditMs: number;
}

/** A reason to be awake: when it lapses, and the living processes that gave it. */
class Claim {
  untilMs = -Infinity;
  readonly pids = new Recent<number, true>(MAX_ENTRIES);
}

/** Free of I/O and clocks: it is told what happens and when, and gives orders. */
export class Attention {
  readonly report: Wakefulness = { awake: false, awakeMs: 0, wakes: 0, reason: null, creditMs: FULL_MS };
  /** The share of the time that it may be awake for nothing. With 1 it never sleeps. */
  allowance = 0;
  /** Nothing is read, so nothing may spend more than a command may. */
  paused = false;
  private creditMs = FULL_MS;
  /** Savings that are not paid in yet, and the waiting that stands in their way. Both lapse with a sleep. */
  private readonly owed = { savedMs: 0, waitedMs: 0, pids: new Recent<number, true>(MAX_ENTRIES) };
  private nowMs: number | undefined;
  private isCostly = false;
  private held = { untilMs: -Infinity, words: '' };
  private stirredUntilMs = -Infinity;
  private requestedMs = -Infinity;
  private readonly claims = {
    command: new Claim(),
    wait: new Claim(),
    start: new Claim(),
    reading: new Claim(),
  };
  private readonly meanWaitsMs = new Recent<number, number>(MAX_ENTRIES);
  /** The source that woke the probe, and what storage has shown since. */
  private trial: { source: number; requests: number; isSlow: boolean } | undefined;
  private readonly fastSources = new Recent<number, { forMs: number; untilMs: number }>(MAX_ENTRIES);
  private touchesLeft = TOUCHES.burst;
  private isFlooded = false;

  /** Keeps it awake, free of charge. */
  hold(words: string, untilMs: number): void {
    this.held = { untilMs, words };
  }

  /** A process has asked storage for something while the probe slept. */
  noteRequest(pid: number, source: number, isYoung: boolean, nowMs: number): void {
    // A wait that outlasts the probe's patience is never measured. The next request shows about how long it took.
    const sinceMs = nowMs - this.requestedMs;
    const patienceMs = 2 * sinceMs < LONGEST_PAUSE_MS ? Math.max(GRACE_MS, 2 * sinceMs) : GRACE_MS;
    this.requestedMs = nowMs;
    this.claim(isYoung ? 'start' : 'wait', pid, nowMs + patienceMs);
    this.trial = { source, requests: 0, isSlow: false };
  }

  /** A command has begun whose run would teach something. */
  noteCommand(pid: number, nowMs: number): void {
    this.claim('command', pid, nowMs + COMMAND_PAUSE_MS);
  }

  /** Pages have been read for a process. On a route, its opens will tell how far to go on. */
  noteRead(pid: number, isOnRoute: boolean, nowMs: number): void {
    this.owed.pids.set(pid, true);
    if (isOnRoute) this.claim('reading', pid, nowMs + LONGEST_PAUSE_MS);
  }

  /** A file that was read ahead has been opened, so the rest may be yet. */
  noteUse(nowMs: number): void {
    const { reading } = this.claims;
    if (reading.pids.size > 0) reading.untilMs = nowMs + LONGEST_PAUSE_MS;
  }

  noteSaved(savedMs: number): void {
    this.owed.savedMs += savedMs;
  }

  noteStirred(nowMs: number): void {
    this.stirredUntilMs = nowMs + STIRRED_MS;
  }

  noteEvents(events: readonly StreamEvent[], nowMs: number): void {
    const { command } = this.claims;
    for (const event of events) {
      if (event.kind === 'evict' || event.kind === 'lost' || event.kind === 'sleep') continue;
      if (nowMs >= this.held.untilMs) this.pay(event.kind === 'exec' ? EXEC_MS : EVENT_MS);
      if (event.kind === 'wait') this.noteWait(event, nowMs);
      else if (event.kind === 'exit') this.noteExit(event.pid, nowMs);
      else if (event.kind === 'fork') this.noteFork(event.pid, event.child);
      else if (command.pids.has(event.pid)) command.untilMs = nowMs + COMMAND_PAUSE_MS;
      if (event.kind === 'touch') this.touchesLeft--;
      // Some storage answers before the thread has gone to sleep.
      if (this.trial && event.kind === 'open' && event.cachedPages === 0 && event.sizeBytes > 0)
        this.trial.requests++;
    }
  }

  /** Call it whenever the costly programs come or go. */
  noteCostly(isCostly: boolean, nowMs: number): void {
    this.passTime(nowMs);
    if (this.isCostly && !isCostly) Object.assign(this.owed, { savedMs: 0, waitedMs: 0 }).pids.clear();
    this.isCostly = isCostly;
  }

  decide(nowMs: number): Orders {
    this.passTime(nowMs);
    const { report } = this;
    for (const claim of Object.values(this.claims)) if (nowMs >= claim.untilMs) claim.pids.clear();
    const reason = ALL_REASONS.find(
      (each) => nowMs < this.claims[each].untilMs && this.canPay(each, report.awake),
    );
    const words = this.heldFor(nowMs) ?? (reason && REASONS[reason].words);
    if (words && !report.awake) Object.assign(report, { wakes: report.wakes + 1, reason: words });
    if (!words) this.fallAsleep(nowMs);
    report.awake = words !== undefined;
    report.creditMs = Math.max(0, this.creditMs);
    this.isFlooded = this.touchesLeft < (this.isFlooded ? TOUCHES.burst : 0);
    const heeds = (every: Reason, some: Reason) =>
      this.canPay(every) ? HEEDS.every : this.canPay(some) ? HEEDS.some : HEEDS.none;
    return {
      mode: report.awake ? 'awake' : nowMs < this.stirredUntilMs ? 'stirred' : 'asleep',
      heedsWaits: heeds('wait', 'start'),
      heedsCommands: heeds('command', 'reading'),
      ignoredSources: [...this.fastSources].flatMap(([source, { untilMs }]) =>
        nowMs < untilMs ? source : [],
      ),
      // Touches are most of the events. A cold run has no CPU time to spare, and its misses teach the same.
      mutesTouches: this.isFlooded || COLD_REASONS.some((each) => nowMs < this.claims[each].untilMs),
    };
  }

  /** Why it stays awake whatever happens, if it does. */
  heldFor(nowMs: number): string | undefined {
    if (this.allowance >= 1) return 'its allowance';
    return nowMs < this.held.untilMs ? this.held.words : undefined;
  }

  private canPay(reason: Reason, isAwake = false): boolean {
    const { floorMs } = REASONS[this.paused ? 'command' : reason];
    return this.creditMs > floorMs + (isAwake ? 0 : WORTH_WAKING_MS);
  }

  private pay(costMs: number): void {
    this.creditMs = Math.max(REASONS.reading.floorMs, Math.min(FULL_MS, this.creditMs - costMs));
  }

  private passTime(nowMs: number): void {
    const passedMs = nowMs - (this.nowMs ?? nowMs);
    this.nowMs = nowMs;
    if (this.isCostly) this.report.awakeMs += passedMs;
    const isCharged = this.isCostly && !this.heldFor(nowMs - passedMs);
    this.pay(passedMs * (Number(isCharged) - this.allowance) - this.earn(passedMs));
    this.touchesLeft = Math.min(TOUCHES.burst, this.touchesLeft + passedMs * TOUCHES.perMs);
  }

  private earn(passedMs: number): number {
    const { owed } = this;
    const waitedMs = Math.min(passedMs, owed.waitedMs);
    const earnedMs = Math.max(
      0,
      Math.min(AWAKE_PER_SAVED * owed.savedMs, PAID_PER_UNWAITED * (passedMs - waitedMs)),
    );
    // Threads wait side by side, so their waits can outgrow the time.
    owed.waitedMs = Math.min(GRACE_MS, owed.waitedMs - waitedMs);
    owed.savedMs -= earnedMs / AWAKE_PER_SAVED;
    return earnedMs;
  }

  private claim(reason: Reason, pid: number, untilMs: number): void {
    const claim = this.claims[reason];
    claim.untilMs = Math.max(claim.untilMs, untilMs);
    claim.pids.set(pid, true);
  }

  private noteWait({ pid, device, waitMs, young, own }: WaitEvent, nowMs: number): void {
    if (own && this.owed.pids.has(pid)) this.owed.waitedMs += waitMs;
    const beforeMs = this.meanWaitsMs.get(device) ?? waitMs;
    const meanMs = beforeMs + NEWEST_WAIT_SHARE * (waitMs - beforeMs);
    this.meanWaitsMs.set(device, meanMs);
    const isSlow = meanMs >= SLOW_WAIT_MS;
    if (this.trial) {
      this.trial.requests++;
      this.trial.isSlow ||= isSlow;
    }
    if (!isSlow) return;
    const reason = young ? 'start' : 'wait';
    const boughtMs = Math.max(0, this.claims[reason].untilMs - nowMs) + AWAKE_PER_WAIT * waitMs;
    this.claim(reason, pid, nowMs + Math.max(GRACE_MS, Math.min(LONGEST_PAUSE_MS, boughtMs)));
  }

  private noteFork(pid: number, child: number): void {
    for (const { pids } of Object.values(this.claims)) if (pids.has(pid)) pids.set(child, true);
  }

  private noteExit(pid: number, nowMs: number): void {
    for (const claim of Object.values(this.claims))
      if (claim.pids.delete(pid) && claim.pids.size === 0)
        claim.untilMs = Math.min(claim.untilMs, nowMs + GRACE_MS);
  }

  private fallAsleep(nowMs: number): void {
    const { trial, fastSources } = this;
    this.trial = undefined;
    if (this.report.awake) this.touchesLeft = TOUCHES.burst;
    if (!trial || trial.requests < REQUESTS_TO_JUDGE) return;
    if (trial.isSlow) return void fastSources.delete(trial.source);
    const forMs = Math.min(
      IGNORED_MS.most,
      2 * (fastSources.get(trial.source)?.forMs ?? IGNORED_MS.first / 2),
    );
    fastSources.set(trial.source, { forMs, untilMs: nowMs + forMs });
  }
}
