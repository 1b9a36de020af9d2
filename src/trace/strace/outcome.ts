import { constants } from 'node:os';
import type { ExitStatus, Outcome } from '../format.js';
import type { Step } from './strace-log.js';
import { MAX_THREADS, type Thread } from './threads.js';

/** Whatever a process does after one of these is its shutdown. */
const ASKS_TO_STOP = ['SIGINT', 'SIGTERM'];
/** These end a process too, but SIGHUP may ask a server only to reload. */
const ENDING_SIGNALS = [...ASKS_TO_STOP, 'SIGHUP', 'SIGQUIT', 'SIGKILL'] as NodeJS.Signals[];
/** How `timeout` exits once it has stopped its command. */
const TIMED_OUT = 124;

interface Process {
  exit?: ExitStatus;
  wasAsked?: boolean;
}

/** A shell, like Java, reports a signal as 128 plus its number. */
const comesFrom = (exit: ExitStatus, signal: NodeJS.Signals) =>
  exit.signal === signal || exit.code === 128 + constants.signals[signal] || exit.code === TIMED_OUT;

/** Follows the steps of a log to tell how its command ended, and whether all of it was traced. */
export class OutcomeWatch {
  /** By id, in the order of their first steps. The first is the command. */
  private readonly processes = new Map<number, Process>();
  /** The ending signals that some process had from another. */
  private readonly sent = new Set<NodeJS.Signals>();
  private first: Step | undefined;
  private hasChildren = false;
  private showsOthers = false;
  private namesThreads = false;
  private showsExits = false;

  get isStopping(): boolean {
    return this.command?.wasAsked === true;
  }

  /** `thread` is undefined if the step is strace's first word of it. */
  take(step: Step, thread: Thread | undefined): void {
    const { tid, action } = step;
    this.first ??= step;
    this.showsOthers ||= tid !== undefined && tid !== this.first.tid;
    this.namesThreads ||= tid !== undefined && action.kind !== 'attach';
    const pid = thread?.process.pid;
    const record = thread && this.recordOf(thread);
    switch (action.kind) {
      case 'spawn':
        this.hasChildren = true;
        // Files of -ff without times are read by id, and ids wrap around, so a child may have come first.
        if (this.processes.get(action.child)?.exit) this.processes.delete(action.child);
        return;
      case 'kill':
        if (action.target !== pid) this.noteSent(action.signal);
        return;
      case 'signal':
        this.hasChildren ||= action.signal === 'SIGCHLD';
        if (action.sender !== undefined && action.sender === pid) return;
        this.noteSent(action.signal);
        if (record && ASKS_TO_STOP.includes(action.signal)) record.wasAsked = true;
        return;
      case 'exit':
        this.showsExits ||= typeof action.status?.code === 'number';
        // One thread's status is the process's only if it is the last.
        if (record && thread.process.threads.size === 1) record.exit ??= action.status;
        return;
      case 'exit-group':
        if (record) record.exit ??= action.status;
    }
  }

  outcome(): Outcome {
    const { exit, wasAsked = false } = this.command ?? {};
    return {
      exit,
      wasStopped:
        wasAsked || (exit !== undefined && [...this.sent].some((signal) => comesFrom(exit, signal))),
      // With -f -qq and a filter, a child that is followed may have no line.
      lacksChildren: this.hasChildren && !this.showsOthers && (!this.namesThreads || this.showsExits),
    };
  }

  private get command(): Process | undefined {
    return this.processes.values().next().value;
  }

  private recordOf({ process }: Thread): Process | undefined {
    if (!this.processes.has(process.pid) && this.processes.size < MAX_THREADS)
      this.processes.set(process.pid, {});
    return this.processes.get(process.pid);
  }

  private noteSent(name: string): void {
    const signal = ENDING_SIGNALS.find((ending) => ending === name);
    if (signal) this.sent.add(signal);
  }
}
