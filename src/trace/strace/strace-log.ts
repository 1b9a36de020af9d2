import { DayClock } from '../time-of-day.js';
import type { ExitStatus, LineParser, ReadOptions } from '../format.js';
import { detached, isBlank, unpadded } from '../lines.js';
import { CALLS, isSpawn, type Action } from './calls.js';
import { DETAILED_CALLS } from './detailed-calls.js';
import { isComplete, isRemark, parseLine, PID_CHANGED, UNFINISHED, type Line } from './syntax.js';

/** Without a `tid`, the step is that of the only thread that strace was following. */
export interface Step {
  tid: number | undefined;
  timeMs: number;
  action: Action;
}

/** A step whose place in the order is taken, though its call may not have returned. */
type Slot = Omit<Step, 'action'> & { action?: Action; waiting: boolean };

interface Unfinished {
  name: string;
  text: string;
  slot?: Slot;
}

/** How many steps wait for a fork to return before its child is taken for an orphan. */
const MAX_HELD_STEPS = 20_000;
const MAX_UNFINISHED_CALLS = 4096;
const ATTACHED = /(?:strace: )?Process (\d{1,7}) attached(?: with \d+ threads)?$/;
const SIGNAL = /^--- (SIG\w{1,12}) (?:.*?si_pid=(\d{1,7}))?/;

function statusIn(notice: string): ExitStatus | undefined {
  const [, code, signal] = /^\+\+\+ (?:exited with (\d{1,3})|killed by (\w{1,16}))/.exec(notice) ?? [];
  if (signal) return { code: null, signal };
  return code ? { code: Number(code), signal: null } : undefined;
}

/**
 * Turns the lines of one strace file into steps. It joins calls that were printed in pieces, and puts
 * a fork where it began, which is before any line of the child.
 */
export class StraceLog implements LineParser {
  /** The first absolute time. */
  startMs: number | undefined;
  hasTimes = false;
  hasPids = false;
  private timeMs = 0;
  private readonly calls: typeof CALLS;
  private readonly clock: DayClock;
  private readonly unfinished = new Map<number | undefined, Unfinished>();
  private readonly held: Slot[] = [];
  private interrupted: Line | undefined;
  /** Whether the first line had no pid. If so, a bare number before a call is the program's output. */
  private startsUnnamed: boolean | undefined;

  /** `member` is for one file of `strace -ff`: its thread, and a time from another file of the set. */
  constructor(
    private readonly onStep: (step: Step) => void,
    { detailed }: ReadOptions,
    private readonly member?: { tid: number; nearMs: number | undefined },
  ) {
    this.calls = detailed ? DETAILED_CALLS : CALLS;
    this.clock = new DayClock(member?.nearMs);
  }

  parse(line: string): boolean {
    const bare = unpadded(line);
    // A call that was interrupted after a comma goes on after its space.
    const text = bare !== line && (isComplete(bare) || bare.endsWith(' attached')) ? bare : line;
    const attached = text.includes(' attached') ? ATTACHED.exec(text) : null;
    if (!attached) return this.parseText(text);
    const before = text.slice(0, attached.index).replace(/\/(?:\w+\/){1,4}$/, '');
    const understood = isBlank(before) || this.parseText(before);
    this.hasPids = true;
    this.push({ kind: 'attach' }, Number(attached[1]));
    return understood;
  }

  finish(): boolean {
    for (const slot of this.held) slot.waiting = false;
    this.release();
    return !this.interrupted || !this.calls.has(this.interrupted.name);
  }

  private parseText(text: string): boolean {
    const line = parseLine(text);
    if (line && (line.name === '' || isComplete(line.rest))) {
      this.interrupted = undefined;
      this.noteStart(line);
      return this.take(line);
    }
    if (
      line &&
      (this.calls.has(line.name) || line.resumed || /^["\d-]/.test(line.rest) || line.stamp || line.tid)
    ) {
      // strace ends one line before it starts another, so a second start is the program's output.
      if (this.interrupted && this.calls.has(this.interrupted.name) && !this.calls.has(line.name))
        return false;
      this.interrupted = line;
      this.noteStart(line);
      return true;
    }
    const start = this.interrupted;
    if (!start || !isComplete(text)) return isRemark(text);
    this.interrupted = undefined;
    return this.take({ ...start, rest: start.rest + text });
  }

  private noteStart({ tid }: Line): void {
    if (this.startsUnnamed !== undefined) return;
    this.startsUnnamed = tid === undefined;
    if (this.startsUnnamed && !this.member) this.push({ kind: 'attach' }, undefined);
  }

  private take(line: Line): boolean {
    this.readTime(line);
    const tid = this.member?.tid ?? (line.bare && this.startsUnnamed ? undefined : line.tid);
    this.hasPids ||= tid !== undefined;
    if (line.name === '') return this.takeNotice(line.rest, tid);
    const read = this.calls.get(line.name);
    if (!read) return true;

    const start = line.resumed ? this.resume(line.name, tid) : undefined;
    if (line.resumed && !start) return true;
    const text = (start?.text ?? '') + line.rest;
    if (!line.resumed && text.endsWith(UNFINISHED) && line.name !== 'exit_group') {
      this.suspend(line.name, text.slice(0, -UNFINISHED.length), tid);
      return true;
    }
    const action = read(text.endsWith(' ...>') ? text.replace(PID_CHANGED, ') = 0') : text);
    if (start?.slot) this.settle(start.slot, action || undefined);
    else if (action) this.push(action, tid);
    return action !== false;
  }

  private readTime({ stamp, delta }: Line): void {
    if (stamp) {
      this.timeMs = this.clock.read(stamp);
      this.startMs ??= this.timeMs;
    } else if (delta && !this.member) {
      // With -ff the line before may be in any file, so there the sum would mean nothing.
      this.timeMs += Number(delta) * 1000;
    } else return;
    this.hasTimes = true;
  }

  private takeNotice(text: string, tid: number | undefined): boolean {
    if (text.startsWith('---')) {
      const [, signal, sender] = SIGNAL.exec(text) ?? [];
      if (signal) this.push({ kind: 'signal', signal, sender: sender ? Number(sender) : undefined }, tid);
      return true;
    }
    const thread = /^\+\+\+ superseded by execve in pid (\d{1,7})/.exec(text)?.[1];
    const status = statusIn(text);
    if (thread === undefined && !status) return false;
    this.abandon(tid);
    if (thread !== undefined) {
      const exec = this.unfinished.get(Number(thread));
      if (exec && !exec.slot && this.unfinished.delete(Number(thread))) this.unfinished.set(tid, exec);
    }
    this.push({ kind: 'exit', status }, thread === undefined ? tid : Number(thread));
    return true;
  }

  private suspend(name: string, text: string, tid: number | undefined): void {
    this.abandon(tid);
    if (this.unfinished.size >= MAX_UNFINISHED_CALLS) this.abandon(this.unfinished.keys().next().value);
    const slot = isSpawn(name) ? { tid, timeMs: this.timeMs, waiting: true } : undefined;
    if (slot) this.held.push(slot);
    this.unfinished.set(tid, { name, text: detached(text), slot });
  }

  /** On a terminal a line has a pid only while there are several, so one half of a call may lack it. */
  private resume(name: string, tid: number | undefined): Unfinished | undefined {
    const candidates = tid === undefined ? [tid, ...this.unfinished.keys()] : [tid, undefined];
    for (const key of candidates) {
      const call = this.unfinished.get(key);
      if (call?.name === name && this.unfinished.delete(key)) return call;
    }
    return undefined;
  }

  private abandon(tid: number | undefined): void {
    const slot = this.unfinished.get(tid)?.slot;
    this.unfinished.delete(tid);
    if (slot) this.settle(slot, undefined);
  }

  private settle(slot: Slot, action: Action | undefined): void {
    slot.action = action;
    slot.waiting = false;
    this.release();
  }

  private push(action: Action, tid: number | undefined): void {
    this.held.push({ tid, timeMs: this.timeMs, action, waiting: false });
    this.release();
  }

  private release(): void {
    if (this.held.length > MAX_HELD_STEPS) this.held[0].waiting = false;
    const waiting = this.held.findIndex((slot) => slot.waiting);
    for (const { tid, timeMs, action } of this.held.splice(0, waiting < 0 ? Infinity : waiting)) {
      if (action) this.onStep({ tid, timeMs, action });
    }
  }
}
