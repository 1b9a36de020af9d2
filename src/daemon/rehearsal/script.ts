// What the probe would print for some made-up programs, which between them take the daemon's usual branches.
import { PAGE_BYTES, SMALL_FILE_BYTES } from '../../base/events.js';
import type { BytePath } from '../../base/path.js';
import { CACHED_BIAS } from '../../linux/probe/events/decoder.js';
import { UNDECIDED } from '../../linux/probe/events/lookups.js';
import { WireWriter } from '../../linux/probe/events/wire-writer.js';

export const PROGRAMS = 5;
const LIBRARIES = 12;
const FILES = 300;
const FILES_PER_FOLDER = 12;
const FILES_PER_CHILD = 25;
const CHILDREN = 6;
const LARGE_PAGES = 2048;
const RANGES = 40;
const USER = 1000;
/** Above any that the kernel gives. */
const FIRST_PID = 2 ** 22 + 1;
/** As the wire has it. */
const LOOKED_UP = 0;

interface File {
  readonly path: BytePath;
  readonly pages: number;
}

/** How one run goes. */
interface Run {
  readonly cold: boolean;
  readonly touches: boolean;
  readonly shuffled: boolean;
}

const scrambled = (number: number) => Math.imul(number + 1, 0x9e3779b1) >>> 0;
const isLarge = ({ pages }: File) => pages * PAGE_BYTES > SMALL_FILE_BYTES;

export class Script {
  private readonly wire: WireWriter;
  private lastPid = FIRST_PID;

  /** Its files would lie under `top`, from the root of the file system on `device`. */
  constructor(
    private readonly device: number,
    private readonly top: BytePath,
    private readonly isPrefetched: (path: BytePath) => boolean,
  ) {
    this.wire = new WireWriter(device);
  }

  /** One run, in parts. What a part asks for should have been read before the next is taken. */
  *run(number: number): Generator<Buffer> {
    const [program, round] = [number % PROGRAMS, Math.floor(number / PROGRAMS)];
    const cold = number % 4 !== 1;
    const run = {
      cold,
      touches: round < 2,
      shuffled: number % 7 === 6,
    };
    const files = this.filesOf(program, number % 9 === 8 ? 2 : 1);
    const [binary, ...opened] = files;
    const { pid } = process;
    this.exec(pid, binary, number % 6 === 5 ? -number : program, run);
    if (round === 0 || run.touches) this.usePages(pid, binary, run);
    if (number % 3 > 0) yield this.wire.take();
    if (run.shuffled) opened.sort((a, b) => this.wire.idOf(a.path) - this.wire.idOf(b.path));
    for (const [index, file] of opened.entries()) {
      this.open(
        pid,
        file,
        run,
        run.cold && !this.isPrefetched(file.path),
        run.shuffled ? FIRST_PID + (index % 4) : 0,
      );
      if (index % 100 === 40) yield this.wire.take();
    }
    for (let child = 0; child < CHILDREN; child++)
      this.runChild(pid, files, scrambled(number * CHILDREN + child), run);
    this.record('Q', pid);
    // From another CPU's buffer.
    this.wire.record('H', this.nowUs() - 1000);
    yield this.wire.take();
    if ((number + PROGRAMS) % 4 !== 1) for (const { path } of files) this.record('V', this.wire.idOf(path));
    yield this.wire.take();
  }

  /** A known program, a new release of one and an unknown one, all left running. */
  beginnings(): Buffer {
    const run = { cold: true, touches: false, shuffled: false };
    for (const [program, release] of [
      [0, 1],
      [1, 3],
      [PROGRAMS, 1],
    ]) {
      const pid = ++this.lastPid;
      const [binary, ...opened] = this.filesOf(program, release);
      this.exec(pid, binary, program, run);
      for (const file of opened.slice(0, FILES_PER_CHILD)) this.open(pid, file, run, true, 0);
    }
    return this.wire.take();
  }

  private filesOf(program: number, release: number): File[] {
    const home = `${this.top}/program-${program}/release-${release}`;
    const files = [{ path: `${home}/bin/run-${program}`, pages: LARGE_PAGES }];
    for (let index = 0; index < LIBRARIES; index++)
      files.push({ path: `${this.top}/lib/shared-${index}`, pages: 4 + 20 * index });
    for (let index = 0; index < FILES; index++) {
      const folder = `${home}/share/folder-${Math.floor(index / FILES_PER_FOLDER)}`;
      if (index % FILES_PER_FOLDER === 0) files.push({ path: folder, pages: 0 });
      files.push({ path: `${folder}/file-${index}`, pages: 1 + (scrambled(index) % 8) });
    }
    return files;
  }

  /** As a compiler does, it never has the same arguments twice. */
  private runChild(parent: number, files: File[], command: number, run: Run): void {
    const pid = ++this.lastPid;
    this.record('F', parent, pid);
    this.exec(pid, files[LIBRARIES], command, { ...run, cold: false });
    for (const file of files.slice(1 + (command % 3), FILES_PER_CHILD)) this.open(pid, file, run, false, 0);
    this.record('Q', pid);
  }

  private exec(pid: number, binary: File, command: number, run: Run): void {
    const file = [
      this.wire.idOf(binary.path),
      binary.pages * PAGE_BYTES,
      CACHED_BIAS + (run.cold ? 4 : binary.pages),
    ];
    const inode = Math.floor(file[0] / 2);
    if (run.cold) this.record('B', pid, inode, 0, 4);
    const hashes = [scrambled(command), scrambled(USER), scrambled(USER + 1)];
    this.record(
      'X',
      pid,
      ...file,
      inode,
      1,
      Number(run.touches),
      ...hashes,
      USER,
      Number(run.touches),
      this.device,
      hashes[0],
    );
  }

  private open(pid: number, file: File, run: Run, waits: boolean, thread: number): void {
    const id = this.wire.idOf(file.path);
    if (file.pages > 0)
      this.record('O', pid, id, file.pages * PAGE_BYTES, CACHED_BIAS + (waits ? 0 : file.pages), 4 * thread);
    else this.record('D', pid, id, PAGE_BYTES);
    if (file.pages === 0 && (waits || id % 4 === 0) && run.cold) {
      this.wire.withText('W', [this.nowUs(), pid, thread || pid, id, LOOKED_UP, 0], 'absent');
      this.wire.withText('W', [this.nowUs(), pid, thread || pid, id, UNDECIDED, 0], 'other/absent');
      this.record('E', pid, thread || pid, LOOKED_UP);
    }
    if (waits) this.record('Z', pid, this.device, 2000, 3);
    if (waits || run.touches) this.usePages(pid, file, run);
  }

  private usePages(pid: number, file: File, { cold, touches }: Run): void {
    if (!isLarge(file) || !(cold || touches)) return;
    for (let range = 0; range < RANGES && range * 32 < file.pages; range++)
      this.record(cold ? 'M' : 'T', pid, this.wire.idOf(file.path), scrambled(range) % file.pages, 16);
  }

  private record(kind: string, ...fields: number[]): void {
    this.wire.record(kind, this.nowUs(), ...fields);
  }

  private nowUs(): number {
    return Math.floor(1000 * performance.now());
  }
}
