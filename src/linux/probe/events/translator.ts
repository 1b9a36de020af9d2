import type { Volumes } from '../../mounts/volumes.js';
import {
  PAGE_BYTES,
  SMALL_FILE_BYTES,
  UNKNOWN,
  type OpenEvent,
  type StreamEvent,
} from '../../../base/events.js';
import type { BytePath } from '../../../base/path.js';
import { CACHED_BIAS, type WireRecord } from './decoder.js';
import { Introductions, type KeptExec, type Past } from './introductions.js';
import { Lookups } from './lookups.js';
import { NO_SLOT } from './name-columns.js';
import type { NameTable } from './names.js';
import type { ProbeStats, SharedPaths } from '../options.js';

const INODES_FULL = 1;
const MAX_EXECS_UNDER_WAY = 1024;
/** Flags in `how`: of an open, of an exec and of a wait. */
const [DIRECT, OPEN_UNSEEN, THREAD] = [1, 2, 4];
const [TOUCHES, NOT_AWAKE] = [1, 2];
const [YOUNG, OWN] = [1, 2];
/** The records whose second field is a process that has just acted. */
const BY_PROCESS = new Set('ODXIWEMTBRF');
const MAX_EARLY_RUNS = 64;

type LoadedFile = Omit<OpenEvent, 'kind' | 'directory'>;
type ExecDetails = Pick<KeptExec, 'command' | 'place' | 'cwd' | 'uid' | 'root'> & { touches?: boolean };

interface EarlyRun {
  inode: number;
  first: number;
  count: number;
}

/** Turns ordered records into events with the model's names. */
export class Translator {
  /** Set when a record needed a name that never arrived. The owner clears it. */
  lacksNames = false;
  /** Set when the kernel had no room to follow a file. The owner clears it. */
  lacksRoom = false;
  private timeMs = 0;
  private generation = 0;
  private events: StreamEvent[] = [];
  /** By process: pages read by an exec that has not yet named its binary. */
  private readonly earlyRuns = new Map<number, EarlyRun[]>();
  private readonly pagesPerMachinePage: number;
  private readonly introductions: Introductions | undefined;
  private readonly lookups = new Lookups({
    name: (directoryId, rest, pid) => this.nameFrom(this.names.find(directoryId), rest, pid),
    lookup: (pid, path, thread) =>
      this.events.push({ kind: 'lookup', timeMs: this.timeMs, pid, path, thread }),
  });

  constructor(
    private readonly names: NameTable,
    private readonly volumes: Volumes,
    private readonly stats: ProbeStats,
    machinePageBytes: number,
    private readonly paths?: SharedPaths,
    past?: Past,
  ) {
    this.introductions =
      past &&
      new Introductions(past, {
        forked: (pid, child) =>
          this.events.push({ kind: 'fork', timeMs: this.timeMs, pid, child, unseen: true }),
        executed: (pid, exec, ageMs) => this.recall(pid, exec, ageMs),
      });
    this.pagesPerMachinePage = machinePageBytes / PAGE_BYTES;
  }

  translate(records: readonly WireRecord[], offsetMs: number): StreamEvent[] {
    this.events = [];
    this.generation = this.volumes.generation();
    for (const record of records) {
      this.timeMs = Math.max(this.timeMs, record.fields[0] / 1000 + offsetMs);
      this.translateOne(record);
    }
    return this.events;
  }

  private translateOne({ kind, fields, bytes }: WireRecord): void {
    const { timeMs, events } = this;
    const pid = fields[1];
    if (BY_PROCESS.has(kind)) this.introductions?.introduce(pid, fields[0]);
    switch (kind) {
      case 'O':
      case 'D': {
        const sizeBytes = fields[3];
        const directory = kind === 'D';
        const cachedPages = directory ? UNKNOWN : this.cachedPages(fields[4]);
        const path = this.opened(this.names.find(fields[2]), pid, sizeBytes);
        const how = directory ? 0 : fields[5];
        const [direct, unseen] = [(how & DIRECT) !== 0, (how & OPEN_UNSEEN) !== 0];
        const thread = Math.floor(how / THREAD) || undefined;
        if (!path) break;
        this.lookups.opened(fields[0], pid, path);
        events.push({
          kind: 'open',
          timeMs,
          pid,
          path,
          sizeBytes,
          cachedPages,
          directory,
          direct,
          thread,
          unseen,
        });
        break;
      }
      case 'X':
        this.exec(fields);
        break;
      case 'I':
        this.load(fields, (file) => events.push({ kind: 'open', ...file, directory: false, direct: false }));
        break;
      case 'W':
        this.lookups.piece(fields, bytes ?? '');
        break;
      case 'E':
        this.lookups.decide(fields);
        break;
      case 'M':
      case 'T': {
        const slot = this.names.find(fields[2]);
        // A file that was never named was never reported as opened.
        if (this.lastPath(slot) && this.name(slot, pid))
          this.pages(kind === 'M' ? 'miss' : 'touch', slot, pid, fields[3], fields[4]);
        break;
      }
      case 'B':
        this.holdEarlyRun(pid, { inode: fields[2], first: fields[3], count: fields[4] });
        break;
      case 'V': {
        const path = this.lastPath(this.names.find(fields[1]));
        if (path) events.push({ kind: 'evict', timeMs, path });
        break;
      }
      case 'Z':
        events.push({
          kind: 'wait',
          timeMs,
          pid,
          device: fields[2],
          waitMs: fields[3] / 1000,
          young: (fields[4] & YOUNG) !== 0,
          own: (fields[4] & OWN) !== 0,
        });
        break;
      case 'G':
        if (fields[1] === 0) this.introductions?.forgetAll();
        events.push({ kind: 'sleep', timeMs, touchesOnly: fields[1] === 1 });
        break;
      case 'F':
        this.introductions?.note(fields[2]);
        events.push({ kind: 'fork', timeMs, pid, child: fields[2] });
        break;
      case 'Q':
        this.exit(pid);
        break;
      case 'S':
        this.skip('path too deep');
        break;
      case 'L':
        this.earlyRuns.clear();
        this.introductions?.forgetAll();
        events.push({ kind: 'lost', timeMs, count: fields[1] });
        break;
    }
  }

  private exec(fields: number[]): void {
    const [command, place, cwd, uid, how, root] = fields.slice(8);
    const details = { command, place, cwd, uid, root, touches: (how & TOUCHES) !== 0 };
    this.introductions?.note(fields[1]);
    this.load(fields, (file) => {
      this.executed(file, details, how & NOT_AWAKE ? 0 : undefined);
      this.lookups.executed(file.pid, file.path);
    });
  }

  /** The binary's name may have been dropped since. */
  private recall(pid: number, exec: KeptExec, ageMs: number): void {
    const slot = this.names.find(exec.id);
    const { sizeBytes } = exec;
    const path = slot !== NO_SLOT && this.opened(slot, pid, sizeBytes);
    if (path) this.executed({ timeMs: this.timeMs, pid, path, sizeBytes, cachedPages: UNKNOWN }, exec, ageMs);
  }

  private executed(file: LoadedFile, details: ExecDetails, unseenMs: number | undefined): void {
    const { command, place, uid, touches } = details;
    const container = this.volumes.containerAt?.(details.root, file.pid);
    // Different images have the same working directories.
    const [cwd, root] = [container?.layers ?? details.cwd, container && details.root];
    this.events.push({ kind: 'exec', ...file, command, place, cwd, root, uid, touches, unseenMs });
  }

  /** A file that an exec has mapped: `announce` reports it, and the pages that the exec needed follow. */
  private load(
    [, pid, id, sizeBytes, cached, inode, first, count]: number[],
    announce: (file: LoadedFile) => void,
  ): void {
    const early = this.earlyRuns.get(pid) ?? [];
    const runs = early.filter((run) => run.inode === inode);
    // The rest may be the interpreter's.
    if (runs.length > 0)
      this.earlyRuns.set(
        pid,
        early.filter((run) => run.inode !== inode),
      );
    let cachedPages = this.cachedPages(cached);
    const slot = this.names.find(id);
    const path = this.opened(slot, pid, sizeBytes);
    if (!path) return;
    // What the exec itself had to read was not cached.
    for (const run of runs)
      if (cachedPages > 0) cachedPages = Math.max(0, cachedPages - run.count * this.pagesPerMachinePage);
    announce({ timeMs: this.timeMs, pid, path, sizeBytes, cachedPages });
    for (const run of runs) this.pages('miss', slot, pid, run.first, run.count);
    if (count === 0 || sizeBytes <= SMALL_FILE_BYTES) return;
    if (first > 0) this.pages('touch', slot, pid, 0, 1);
    this.pages('touch', slot, pid, first, count);
  }

  /** Threads that end together can each see that they are the last. The later record counts. */
  private exit(pid: number): void {
    this.earlyRuns.delete(pid);
    this.lookups.exited(pid);
    this.introductions?.forget(pid);
    for (let at = this.events.length - 1; at >= Math.max(0, this.events.length - 16); at--) {
      const event = this.events[at];
      if (event.kind === 'fork' && event.child === pid) break;
      if (event.kind === 'exit' && event.pid === pid) this.events.splice(at, 1);
    }
    this.events.push({ kind: 'exit', timeMs: this.timeMs, pid });
  }

  /** Pages past the size at the last open were written since, or only fill a large folio. */
  private pages(kind: 'miss' | 'touch', slot: number, pid: number, first: number, count: number): void {
    const firstPage = first * this.pagesPerMachinePage;
    const pages = Math.min(
      count * this.pagesPerMachinePage,
      Math.ceil(this.names.rows.sizes[slot] / PAGE_BYTES) - firstPage,
    );
    const path = this.lastPath(slot);
    if (pages > 0 && path) this.events.push({ kind, timeMs: this.timeMs, pid, path, firstPage, pages });
  }

  private holdEarlyRun(pid: number, run: EarlyRun): void {
    if (this.earlyRuns.size >= MAX_EXECS_UNDER_WAY) this.earlyRuns.clear();
    const runs = this.earlyRuns.get(pid);
    if (!runs) this.earlyRuns.set(pid, [run]);
    else if (runs.length < MAX_EARLY_RUNS) runs.push(run);
  }

  private cachedPages(cached: number): number {
    if (cached === INODES_FULL) this.lacksRoom = true;
    return cached < CACHED_BIAS ? UNKNOWN : (cached - CACHED_BIAS) * this.pagesPerMachinePage;
  }

  private opened(slot: number, pid: number, sizeBytes: number): BytePath | undefined {
    const path = slot === NO_SLOT ? undefined : this.name(slot, pid);
    if (path) {
      this.names.rows.sizes[slot] = sizeBytes;
      return path;
    }
    if (slot !== NO_SLOT && this.names.inside(slot) !== undefined)
      return this.skip(this.volumes.whyHidden?.(pid) ?? 'mount out of reach');
    this.lacksNames = true;
    return this.skip('name lost');
  }

  private nameFrom(slot: number, rest: BytePath, pid: number): BytePath | undefined {
    const inside = slot === NO_SLOT ? undefined : this.names.inside(slot);
    if (inside) return this.volumes.nameFrom(this.names.rows.devices[slot], inside, rest, pid);
    this.lacksNames = true;
    return this.skip('name lost');
  }

  private lastPath(slot: number): BytePath | undefined {
    return slot === NO_SLOT ? undefined : this.names.rows.paths[slot];
  }

  /** A failure is not remembered: the process may have gone, and the next one may show its mounts. */
  private name(slot: number, pid: number): BytePath | undefined {
    const { names, generation } = this;
    const { paths, generations, devices } = names.rows;
    if (generations[slot] === generation && paths[slot]) return paths[slot];
    const inside = names.inside(slot);
    const path = inside && this.volumes.name(devices[slot], inside, pid);
    if (!path) return undefined;
    names.setPath(slot, this.paths?.shared(path) ?? path, generation);
    return paths[slot];
  }

  private skip(reason: string): undefined {
    this.stats.skipped[reason] = (this.stats.skipped[reason] ?? 0) + 1;
  }
}
