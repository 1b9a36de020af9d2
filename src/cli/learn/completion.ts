import {
  type ExecEvent,
  PAGE_BYTES,
  SMALL_FILE_BYTES,
  type StreamEvent,
  type TouchEvent,
} from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { commandHash, placeHash } from '../../linux/probe/script/command-hash.js';
import { execEvent, openEvent, type TraceEvent } from '../../trace/format.js';
import { interpreterOf, MAX_INTERPRETERS } from '../process/launch.js';
import type { LeftOut } from './left-out.js';
import type { LocalFile, LocalFiles } from './local-files.js';

/** A start uses a third or so of a program, all over it, and reading on costs less than waiting for each part. */
const MAX_PROGRAM_BYTES = 128 * 1024 ** 2;
/** Mapped data is often an archive or a database, of which a start uses little. */
export const MAX_MAPPED_BYTES = 16 * 1024 ** 2;

type Moment = Pick<TouchEvent, 'timeMs' | 'pid'>;
type Pages = Pick<TouchEvent, 'firstPage' | 'pages'>;

/** Turns the events of a log of system calls into those that the probe would have sent, by looking at the files. */
export class Completion {
  readonly events: StreamEvent[] = [];
  /** The large files whose pages had to be guessed. */
  readonly guessed = new Set<BytePath>();
  private readonly created = new Set<BytePath>();
  private readonly opened = new Set<BytePath>();

  /** `showsPages`: the log has the calls that read and map, so a file without any was not read. */
  constructor(
    private readonly files: LocalFiles,
    private readonly showsPages: boolean,
    private readonly leftOut: LeftOut,
  ) {}

  take(event: TraceEvent): void {
    if (!('path' in event) || event.kind === 'evict') return void this.events.push(event);
    const file = this.files.find(event.path);
    const moment = { timeMs: event.timeMs, pid: event.pid };
    if (event.kind === 'exec') this.exec(event, file);
    else if (event.kind === 'open') this.open(moment, file, event.direct);
    else if (event.kind === 'lookup') {
      if (event.creates && !this.opened.has(file.path)) this.created.add(file.path);
      this.lookUp(moment, file);
    } else if (this.opened.has(file.path) && file.sizeBytes > SMALL_FILE_BYTES) {
      if (event.mapped) this.guess(moment, file, event);
      else this.touch(moment, file, event);
    }
  }

  private lookUp(moment: Moment, { name, path }: LocalFile): void {
    if (name && !this.created.has(path)) this.events.push({ kind: 'lookup', ...moment, path: name });
  }

  /** False for a file that is left out. */
  private admit(moment: Moment, file: LocalFile): boolean {
    const { kind, path } = file;
    if (kind === 'noStorage' || kind === 'unnamed') this.leftOut.add(path, kind);
    else if (this.created.has(path)) this.leftOut.add(path, kind === 'absent' ? 'deleted' : 'written');
    else {
      if (file.name !== path) this.lookUp(moment, file);
      this.opened.add(path);
      return true;
    }
    return false;
  }

  private open(moment: Moment, file: LocalFile, direct = false): void {
    if (!this.admit(moment, file)) return;
    const event = openEvent(moment.timeMs, moment.pid, file.path, file.sizeBytes);
    this.events.push({ ...event, directory: file.kind === 'directory', direct });
    if (!this.showsPages && !direct) this.guess(moment, file);
  }

  /** The kernel opens a script's interpreter and a binary's loader itself, so no call names them. */
  private exec(event: ExecEvent & TraceEvent, program: LocalFile): void {
    const moment = { timeMs: event.timeMs, pid: event.pid };
    const scripts: LocalFile[] = [];
    let { file: name, argv } = event.launch ?? { file: event.path, argv: [] };
    for (
      let line;
      program.kind === 'file' && scripts.length < MAX_INTERPRETERS && (line = interpreterOf(program.path));
    ) {
      scripts.push(program);
      argv = [...line, name, ...argv.slice(1)];
      name = line[0];
      program = this.files.find(name);
    }
    const at = this.events.length;
    if (this.admit(moment, program)) {
      // Before the lookup of its name, which then belongs to this command.
      this.events.splice(at, 0, {
        ...execEvent(moment.timeMs, moment.pid, program.path),
        sizeBytes: program.sizeBytes,
        command: event.command && commandHash(argv),
        place: event.place || placeHash(this.files.startDirectory),
        touches: this.showsPages,
      });
      this.guess(moment, program);
    }
    const loader = this.files.elfOf(program)?.interpreter;
    if (loader) {
      this.open(moment, this.files.find(loader));
      this.guess(moment, this.files.find(loader));
    }
    for (const script of scripts) this.open(moment, script);
  }

  /** No call shows which pages of a mapping are used. Without `mapping`, only a program or library is taken. */
  private guess(moment: Moment, file: LocalFile, mapping?: Pages): void {
    if (file.sizeBytes <= SMALL_FILE_BYTES) return;
    const segments = this.files.elfOf(file)?.segments;
    let room = (segments ? MAX_PROGRAM_BYTES : MAX_MAPPED_BYTES) / PAGE_BYTES;
    for (const { firstPage, pages: wanted } of segments ?? (mapping ? [mapping] : [])) {
      const pages = Math.min(wanted, room, Math.ceil(file.sizeBytes / PAGE_BYTES) - firstPage);
      if (pages <= 0) continue;
      room -= pages;
      this.touch(moment, file, { firstPage, pages });
      this.guessed.add(file.path);
    }
  }

  private touch(moment: Moment, { path }: LocalFile, { firstPage, pages }: Pages): void {
    this.events.push({ kind: 'touch', ...moment, path, firstPage, pages });
  }
}
