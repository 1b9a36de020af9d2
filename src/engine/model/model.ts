import { atOnce, isPause, selecting, type Steps } from '../../base/steps.js';
import { BadInput } from '../../base/failure.js';
import type { BytePath } from '../../base/path.js';
import { coldestFiles, filesAtRisk, filesOfPrograms, WaveMeter } from './eviction.js';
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
import { fileAt, MAX_FILE_IDS, MAX_ROUTE_STOPS, type Route } from './routes/route.js';
import { Routes } from './routes/routes.js';
import { bytesOf, readColumn, sectionsOf } from './sections.js';

export interface ModelLimits {
  maxFiles: number;
}

type Renaming = (path: BytePath) => BytePath | undefined;

export const DEFAULT_MODEL_LIMITS: ModelLimits = { maxFiles: 100_000 };

/** The mean length past which long paths fill the model before their number does. */
const PATH_BYTES_PER_FILE = 256;
const ROUTE_WORDS_PER_FILE = 12;
/** Room for the longest route and the longest lists of pages beside it, however few files there are. */
const MIN_ROUTE_WORDS = 8 * MAX_ROUTE_STOPS;
/** Eviction walks the whole model, so it frees this share at once. */
const EVICTED_SHARE = 1 / 8;
/** How many files events may add, whatever the limit, while work in steps keeps the model from evicting. */
const SPARE_FILES = 8192;
const FILES_REMOVED_PER_STEP = 4096;

/**
 * Everything that is learned: the files, a predictor of their order, routes, and the pages that programs need.
 * Events may use and change it between the steps of a method that gives Steps. Two such must not overlap.
 */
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
  /** Defined while work in steps relies on every id keeping its meaning. */
  private spareFiles: number | undefined;

  constructor(spec: string, limits: ModelLimits = DEFAULT_MODEL_LIMITS) {
    this.spec = canonicalSpec(spec);
    this.predictor = createPredictor(spec);
    this.limit = Math.min(limits.maxFiles, MAX_FILE_IDS);
    this.routes = new Routes(this.files, Math.max(MIN_ROUTE_WORDS, ROUTE_WORDS_PER_FILE * this.limit));
  }

  /** The sections are untrusted. A model larger than `limits` loses its coldest files. */
  static load(spec: string, sections: Sections, limits: ModelLimits = DEFAULT_MODEL_LIMITS): Model {
    return atOnce(Model.loading(spec, sections, limits));
  }

  static *loading(spec: string, sections: Sections, limits: ModelLimits): Steps<Model> {
    const model = new Model(spec, { maxFiles: MAX_FILE_IDS });
    const { files, predictor } = model;
    model.ageMs = readColumn(sections, 'age', Uint32Array, 1)[0] * 60_000;
    yield* files.loading(sections, MAX_FILE_IDS);
    yield;
    if (predictor.loading) yield* predictor.loading(sections, files.idLimit);
    else predictor.load(sections, files.idLimit);
    const isFile = (file: FileId) => Boolean(files.path(file));
    yield* model.routes.loading(sections, isFile);
    yield* model.pages.loading(sections, isFile);
    // No section may mention a free id, or a later file would inherit what it says.
    if (files.count < files.idLimit)
      predictor.forget(Uint8Array.from({ length: files.idLimit }, (_, file) => (files.path(file) ? 0 : 1)));
    yield* model.limiting(limits);
    return model;
  }

  get maxFiles(): number {
    return this.limit;
  }

  get bytes(): number {
    return this.files.bytes + this.predictor.bytes + this.routes.bytes + this.pages.bytes;
  }

  setLimits(limits: ModelLimits): void {
    atOnce(this.limiting(limits));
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
    if (!this.isHeld) {
      if (files.count >= this.limit)
        this.forgetFiles(this.coldest(Math.ceil(files.count * EVICTED_SHARE), uid));
      this.forgetFiles(this.longPaths(uid));
    }
    return this.addIfRoom(path, uid);
  }

  /** The same without evicting, so that every id keeps its meaning. NO_FILE if the model is full. */
  addIfRoom(path: BytePath, uid: number): FileId {
    const { files } = this;
    const isFull = files.count >= this.limit || files.pathBytes > this.limit * PATH_BYTES_PER_FILE;
    if (path.length > MAX_PATH_BYTES || files.count >= MAX_FILE_IDS) return NO_FILE;
    if (isFull && !this.spareFiles) return NO_FILE;
    if (isFull && this.spareFiles) this.spareFiles--;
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

  /** A route's files are in use, though no touch of them was reported. That alone is not worth a checkpoint. */
  visitAll(stops: Uint32Array): void {
    const { lastSeenMinutes } = this.files;
    for (let i = 0, { ageMinutes } = this; i < stops.length; i++)
      lastSeenMinutes[fileAt(stops[i])] = ageMinutes;
  }

  /** Returns how many files were forgotten. */
  forget(matches: (path: BytePath) => boolean): number {
    return atOnce(this.forgetting(matches));
  }

  *forgetting(matches: (path: BytePath) => boolean): Steps<number> {
    const { files } = this;
    return yield* this.dropping(selecting(files.all(), (file) => matches(files.path(file))));
  }

  /** Forgets these programs, and each file on their routes that no command touches without them. */
  forgetPrograms(matches: (binary: BytePath) => boolean): number {
    return atOnce(this.forgettingPrograms(matches));
  }

  *forgettingPrograms(matches: (binary: BytePath) => boolean): Steps<number> {
    return yield* this.dropping(filesOfPrograms(this.routes.all(), (file) => matches(this.files.path(file))));
  }

  /** Whether work in steps is under way. */
  get isHeld(): boolean {
    return this.spareFiles !== undefined;
  }

  /** For files that may as well stay: while work in steps is under way, they do. */
  forgetFiles(ids: readonly FileId[]): number {
    if (ids.length === 0 || this.isHeld) return 0;
    this.remove(ids);
    return ids.length;
  }

  /**
   * Merges in another model of the same predictor; `renamePath` gives each of its files a path here, or
   * none. Returns how many of them were taken. Afterwards the coldest files of the union go, if need be.
   */
  absorb(other: Model, renamePath?: Renaming): number {
    return atOnce(this.absorbing(other, renamePath));
  }

  /** Events may change `other` between the steps too. */
  *absorbing(other: Model, renamePath: Renaming = (path) => path): Steps<number> {
    const nameOf = (model: Model) => model.spec.split(':')[0];
    if (other.spec !== this.spec && (nameOf(other) !== nameOf(this) || !nameOf(this).endsWith('pcm')))
      throw new BadInput(`A model of predictor ${other.spec} cannot be merged into one of ${this.spec}.`);
    const taken = yield* this.holding(other.holding(this.merging(other, renamePath)));
    yield* this.limiting({ maxFiles: this.limit });
    return taken;
  }

  private get ageMinutes(): number {
    return Math.floor(this.ageMs / 60_000);
  }

  private *holding<T>(work: Steps<T>): Steps<T> {
    if (this.isHeld) throw new Error('Two pieces of work on one model overlap.');
    this.spareFiles = SPARE_FILES;
    try {
      return yield* work;
    } finally {
      this.spareFiles = undefined;
    }
  }

  private *merging(other: Model, renamePath: Renaming): Steps<number> {
    const { files, predictor } = this;
    const rename = new Int32Array(other.files.idLimit).fill(NO_FILE);
    let taken = 0;
    for (let theirs = 0; theirs < rename.length; theirs++) {
      if (isPause(theirs)) yield;
      const path = other.files.path(theirs) && renamePath(other.files.path(theirs));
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
    for (let theirs = 0; theirs < rename.length; theirs++) {
      if (isPause(theirs)) yield;
      const file = rename[theirs];
      if (file !== NO_FILE && files.programs[file] === NO_FILE)
        files.programs[file] = rename[other.files.programs[theirs]] ?? NO_FILE;
    }
    yield* this.pages.absorbing(other.pages, rename);
    if (predictor.absorbing) yield* predictor.absorbing(other.predictor, rename);
    else predictor.absorb(other.predictor, rename);
    yield* this.routes.absorbing(other.routes, rename);
    this.revision++;
    return taken;
  }

  private *limiting({ maxFiles }: ModelLimits): Steps {
    this.limit = Math.min(maxFiles, MAX_FILE_IDS);
    this.routes.setLimit(Math.max(MIN_ROUTE_WORDS, ROUTE_WORDS_PER_FILE * this.limit));
    // What events add meanwhile stays over the limit until their next eviction.
    if (this.files.count > this.limit) yield* this.dropping(this.choosingExcess());
    yield* this.dropping(selecting(this.longPaths(), () => true));
  }

  private *choosingExcess(): Steps<FileId[]> {
    const { files, ageMinutes } = this;
    yield;
    const atRisk = filesAtRisk(files, ANYONE, ageMinutes);
    yield;
    return yield* coldestFiles(files, atRisk, atRisk.length - this.limit, ageMinutes);
  }

  /** Forgets the files that `choosing` gives. */
  private dropping(choosing: Steps<FileId[]>): Steps<number> {
    return this.holding(this.removing(choosing));
  }

  /** The files stay whole until the steps that remove them, so that events never meet a half-forgotten one. */
  private *removing(choosing: Steps<FileId[]>): Steps<number> {
    const ids = yield* choosing;
    if (ids.length === 0) return 0;
    yield;
    const gone = this.marked(ids);
    yield* this.predictor.pruning?.(gone) ?? [];
    const clean = new Set<Route>();
    yield* this.routes.forgetting(gone, clean);
    yield* this.pages.forgetting(gone);
    for (let first = 0; first < ids.length; first += FILES_REMOVED_PER_STEP) {
      yield;
      // A copy, since a route that has run meanwhile is then known to be free of this part alone.
      this.remove(ids.slice(first, first + FILES_REMOVED_PER_STEP), new Set(clean));
    }
    return ids.length;
  }

  private marked(ids: readonly FileId[]): Uint8Array {
    const marks = new Uint8Array(this.files.idLimit);
    for (const file of ids) marks[file] = 1;
    return marks;
  }

  private remove(ids: readonly FileId[], clean = new Set<Route>()): void {
    const gone = this.marked(ids);
    this.predictor.forget(gone);
    atOnce(this.routes.forgetting(gone, clean));
    atOnce(this.pages.forgetting(gone));
    this.files.remove(ids, gone);
    this.revision++;
    this.onForget(gone);
  }

  private coldest(count: number, uid: number): FileId[] {
    const { files, ageMinutes } = this;
    return atOnce(coldestFiles(files, filesAtRisk(files, uid, ageMinutes), count, ageMinutes));
  }

  /** When paths have filled their room, long ones go. It would take a great many short ones to help. */
  private longPaths(uid = ANYONE): FileId[] {
    const { files } = this;
    const roomBytes = this.limit * PATH_BYTES_PER_FILE;
    if (files.pathBytes <= roomBytes) return [];
    const excessBytes = files.pathBytes - roomBytes * (1 - EVICTED_SHARE);
    const long = filesAtRisk(files, uid, this.ageMinutes, (file) => files.path(file).length).filter(
      (file) => files.path(file).length > PATH_BYTES_PER_FILE / 2,
    );
    for (let count = Math.ceil(long.length * EVICTED_SHARE); ; count *= 2) {
      const coldest = atOnce(coldestFiles(files, long, count, this.ageMinutes));
      const freedBytes = coldest.reduce((sum, file) => sum + files.path(file).length, 0);
      if (freedBytes >= excessBytes || count >= long.length) return coldest;
    }
  }
}
