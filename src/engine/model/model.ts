import { BadInput } from '../../base/failure.js';
import type { BytePath } from '../../base/path.js';
import { coldestFiles, filesAtRisk, WaveMeter } from './eviction.js';
import { ANYONE, FileTable, MAX_PATH_BYTES } from './file-table.js';
import { ProgramPages } from './pages/program-pages.js';
import {
  type FileId,
  type LateSection,
  NO_FILE,
  type Predictor,
  type Sections,
  type Snapshot,
} from './predictor.js';
import { canonicalSpec, createPredictor } from './registry.js';
import { fileAt, MAX_FILE_IDS, MAX_ROUTE_STOPS } from './routes/route.js';
import { Routes } from './routes/routes.js';
import { bytesOf, readColumn, sectionsOf } from './sections.js';

export interface ModelLimits {
  maxFiles: number;
}

export const DEFAULT_MODEL_LIMITS: ModelLimits = { maxFiles: 100_000 };

/** The mean length past which long paths fill the model before their number does. */
const PATH_BYTES_PER_FILE = 256;
const ROUTE_WORDS_PER_FILE = 12;
/** Room for the longest route and the longest lists of pages beside it, however few files there are. */
const MIN_ROUTE_WORDS = 8 * MAX_ROUTE_STOPS;
/** Eviction walks the whole model, so it frees this share at once. */
const EVICTED_SHARE = 1 / 8;

/** Everything that is learned: the files, a predictor of their order, routes, and the pages that programs need. */
export class Model {
  readonly spec: string;
  readonly files = new FileTable();
  readonly predictor: Predictor;
  readonly routes: Routes;
  readonly pages = new ProgramPages();
  /** Rises with every change, so that an unchanged model need not be saved. */
  revision = 0;
  /** Files added because a moved route led to them. */
  guesses = 0;
  /** Time spent running, over all starts. Files age by it. */
  ageMs = 0;
  /** Called once files are gone: their ids may be reused, and no earlier context is valid. */
  onForget: (gone: Uint8Array) => void = () => {};
  private readonly wave = new WaveMeter();
  private limit: number;

  constructor(spec: string, limits: ModelLimits = DEFAULT_MODEL_LIMITS) {
    this.spec = canonicalSpec(spec);
    this.predictor = createPredictor(spec);
    this.limit = Math.min(limits.maxFiles, MAX_FILE_IDS);
    this.routes = new Routes(this.files, Math.max(MIN_ROUTE_WORDS, ROUTE_WORDS_PER_FILE * this.limit));
  }

  /** The sections are untrusted. A model larger than `limits` loses its coldest files. */
  static load(spec: string, sections: Sections, limits: ModelLimits = DEFAULT_MODEL_LIMITS): Model {
    const model = new Model(spec, { maxFiles: MAX_FILE_IDS });
    const { files } = model;
    model.ageMs = readColumn(sections, 'age', Uint32Array, 1)[0] * 60_000;
    files.load(sections, MAX_FILE_IDS);
    model.predictor.load(sections, files.idLimit);
    const isFile = (file: FileId) => Boolean(files.path(file));
    model.routes.load(sections, isFile);
    model.pages.load(sections, isFile);
    // No section may mention a free id, or a later file would inherit what it says.
    if (files.count < files.idLimit)
      model.predictor.forget(
        Uint8Array.from({ length: files.idLimit }, (_, file) => (files.path(file) ? 0 : 1)),
      );
    model.setLimits(limits);
    return model;
  }

  get maxFiles(): number {
    return this.limit;
  }

  get bytes(): number {
    return this.files.bytes + this.predictor.bytes + this.routes.bytes + this.pages.bytes;
  }

  setLimits({ maxFiles }: ModelLimits): void {
    this.limit = Math.min(maxFiles, MAX_FILE_IDS);
    this.routes.setLimit(Math.max(MIN_ROUTE_WORDS, ROUTE_WORDS_PER_FILE * this.limit));
    this.evict(this.files.count - this.limit);
    this.evictLongPaths();
  }

  save(): Sections {
    return sectionsOf(this.snapshot());
  }

  snapshot(): Snapshot {
    const { files, predictor, routes, pages } = this;
    const age = bytesOf(Uint32Array.of(this.ageMinutes));
    return new Map<string, Uint8Array | LateSection>([
      ['age', age],
      ...files.snapshot(),
      ...(predictor.snapshot?.() ?? predictor.save()),
      ['routes', routes.snapshot()],
      ['pages', pages.snapshot()],
    ]);
  }

  /** Gives an unknown path its id, evicting cold files if the model is full. NO_FILE if it is too long. */
  add(path: BytePath, uid = ANYONE): FileId {
    const { files } = this;
    if (path === '' || path.length > MAX_PATH_BYTES) return NO_FILE;
    if (files.count >= this.limit) this.evict(Math.ceil(files.count * EVICTED_SHARE), uid);
    this.evictLongPaths(uid);
    return this.addIfRoom(path, uid);
  }

  /** The same without evicting, so that every id keeps its meaning. NO_FILE if the model is full. */
  addIfRoom(path: BytePath, uid: number): FileId {
    const { files } = this;
    const isFull = files.count >= this.limit || files.pathBytes > this.limit * PATH_BYTES_PER_FILE;
    if (isFull || path.length > MAX_PATH_BYTES) return NO_FILE;
    const file = files.add(path);
    files.owners[file] = uid;
    files.waves[file] = this.wave.add(Math.max(1, path.length / PATH_BYTES_PER_FILE), this.ageMs);
    files.lastSeenMinutes[file] = this.ageMinutes;
    return file;
  }

  /** Counts a first touch. */
  visit(file: FileId): void {
    const { files } = this;
    if (files.visits[file] < 255) files.visits[file]++;
    files.lastSeenMinutes[file] = this.ageMinutes;
    this.revision++;
  }

  /** Returns how many files were forgotten. */
  forget(matches: (path: BytePath) => boolean): number {
    return this.forgetFiles([...this.files.all()].filter((file) => matches(this.files.path(file))));
  }

  /** Forgets these programs, and each file on their routes that no command touches without them. */
  forgetPrograms(matches: (binary: BytePath) => boolean): number {
    const routes = this.routes.all().filter(({ binary }) => binary !== NO_FILE);
    const binaries = new Set(
      routes.map(({ binary }) => binary).filter((file) => matches(this.files.path(file))),
    );
    const theirs = new Set(binaries);
    for (const { binary, stops } of routes)
      if (binaries.has(binary)) for (const stop of stops) theirs.add(fileAt(stop));
    for (const { binary, stops } of routes) {
      if (binaries.has(binary) || stops.some((stop) => binaries.has(fileAt(stop)))) continue;
      theirs.delete(binary);
      for (const stop of stops) theirs.delete(fileAt(stop));
    }
    return this.forgetFiles([...theirs]);
  }

  forgetFiles(ids: readonly FileId[]): number {
    if (ids.length === 0) return 0;
    const gone = new Uint8Array(this.files.idLimit);
    for (const file of ids) gone[file] = 1;
    this.predictor.forget(gone);
    this.routes.forget(gone);
    this.pages.forget(gone);
    this.files.remove(ids, gone);
    this.revision++;
    this.onForget(gone);
    return ids.length;
  }

  /**
   * Merges in another model of the same predictor; `renamePath` gives each of its files a path here, or
   * none. Returns how many of them were taken. Afterwards the coldest files of the union go, if need be.
   */
  absorb(other: Model, renamePath: (path: BytePath) => BytePath | undefined = (path) => path): number {
    const nameOf = (model: Model) => model.spec.split(':')[0];
    if (other.spec !== this.spec && (nameOf(other) !== nameOf(this) || !nameOf(this).endsWith('pcm')))
      throw new BadInput(`A model of predictor ${other.spec} cannot be merged into one of ${this.spec}.`);
    const { files } = this;
    const rename = new Int32Array(other.files.idLimit).fill(NO_FILE);
    let taken = 0;
    for (const theirs of other.files.all()) {
      const path = renamePath(other.files.path(theirs));
      if (!path || path.length > MAX_PATH_BYTES) continue;
      let file = files.find(path);
      if (file === NO_FILE && files.count < MAX_FILE_IDS) {
        file = files.add(path);
        files.waves[file] = other.files.waves[theirs];
      }
      if (file === NO_FILE) continue;
      files.absorb(file, other.files, theirs);
      files.lastSeenMinutes[file] = this.ageMinutes;
      rename[theirs] = file;
      taken++;
    }
    for (const theirs of other.files.all()) {
      const file = rename[theirs];
      if (file !== NO_FILE && files.programs[file] === NO_FILE)
        files.programs[file] = rename[other.files.programs[theirs]] ?? NO_FILE;
    }
    this.pages.absorb(other.pages, rename);
    this.predictor.absorb(other.predictor, rename);
    this.routes.absorb(other.routes, rename);
    this.revision++;
    this.evict(files.count - this.limit);
    this.evictLongPaths();
    return taken;
  }

  private get ageMinutes(): number {
    return Math.floor(this.ageMs / 60_000);
  }

  private evict(count: number, uid = ANYONE): void {
    const { files } = this;
    if (count > 0)
      this.forgetFiles(coldestFiles(files, filesAtRisk(files, uid, this.ageMinutes), count, this.ageMinutes));
  }

  /** When paths have filled their room, long ones go. It would take a great many short ones to help. */
  private evictLongPaths(uid = ANYONE): void {
    const { files } = this;
    const roomBytes = this.limit * PATH_BYTES_PER_FILE;
    if (files.pathBytes <= roomBytes) return;
    const excessBytes = files.pathBytes - roomBytes * (1 - EVICTED_SHARE);
    const long = filesAtRisk(files, uid, this.ageMinutes, (file) => files.path(file).length).filter(
      (file) => files.path(file).length > PATH_BYTES_PER_FILE / 2,
    );
    for (let count = Math.ceil(long.length * EVICTED_SHARE); ; count *= 2) {
      const coldest = coldestFiles(files, long, count, this.ageMinutes);
      const freedBytes = coldest.reduce((sum, file) => sum + files.path(file).length, 0);
      if (freedBytes >= excessBytes || count >= long.length) return void this.forgetFiles(coldest);
    }
  }
}
