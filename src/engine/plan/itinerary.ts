import { type BytePath, isInVolume, isUnder, movePath, rootOf } from '../../base/path.js';
import { KIND } from '../model/file-table.js';
import type { Model } from '../model/model.js';
import { type FileId, NO_FILE } from '../model/predictor.js';
import { archiveOffsetAt } from '../model/routes/archive-order.js';
import { type Move, moveBetween } from '../model/routes/moves.js';
import { findByName, positionOn } from '../model/routes/positions.js';
import { fileAt, isLookup, LOOKUP, type Route, without } from '../model/routes/route.js';
import type { Guide } from './requests.js';

/** A store of packages moves each one apart. */
const MAX_MOVES = 64;
const MAX_PROPOSALS = 16;
/** A shared name is one vote. The same size, or a shared directory as well, makes it two. */
const VOTES_TO_MOVE = 2;
/** A name alone counts only this near to where the run has got. */
const NEAR_POSITIONS = 64;
/** Endings such as lib/index.js are everywhere. A name that more stops than this have counts only with its size. */
const RARE_NAME_STOPS = 4;
const MAX_NAMESAKES = 512;
/** A binary of a known name whose size has changed by no more than this is taken for a rebuilt one. */
const REBUILT_SIZE_CHANGE = 1 / 4;

interface Proposal extends Move {
  votes: number;
  /** Ranks the proposals for one file. */
  worth: number;
}

interface TakenMove extends Move {
  /** Opens under `to` that it explained, less those that still went under `from`. */
  support: number;
}

/** A route as one run sees it: some of its prefixes may have moved, as after a release or in another container. */
export class Itinerary implements Guide {
  hits = 0;
  misses = 0;
  /** By how many misses it is behind the best of its rivals. */
  lag = 0;
  /** Of the latest hit. */
  position = -1;
  /** Rises whenever a stop comes to mean another file. */
  version = 0;
  /** Whether the container has the files that the route was learned on. Undefined where that is not in question. */
  image: 'unchecked' | 'same' | 'changed' | undefined;
  /** A file of its image that was read ahead had another size than the route knows. */
  hasResized = false;
  /** The longest `from` first. */
  private moves: TakenMove[] = [];
  private votes: Map<string, number> | undefined;

  /** `distance` is below 1, and 0 for a route of this very command. */
  constructor(
    private readonly model: Model,
    public route: Route,
    public distance: number,
    private readonly uid: number,
  ) {}

  /** The lowest is the best. One open that tells two routes apart outweighs all that was known at the exec. */
  get penalty(): number {
    return this.lag + this.distance;
  }

  get hasMoved(): boolean {
    return this.moves.length > 0;
  }

  /** How many opens have borne its moves out. */
  get support(): number {
    return this.moves.reduce((sum, { support }) => sum + support, 0);
  }

  /** Where one of the route's files is now. */
  pathHere(original: FileId): BytePath {
    const path = this.model.files.path(original);
    const move = this.moves.find(({ from }) => isUnder(path, from));
    return move ? movePath(path, move.from, move.to) : path;
  }

  /** The same as an id; NO_FILE if the model does not have it. */
  here(original: FileId): FileId {
    return this.hasMoved && original !== NO_FILE ? this.model.files.find(this.pathHere(original)) : original;
  }

  /** Gives a moved file an id if it has none. It counts as visited only once it is opened. NO_FILE without room. */
  introduce(original: FileId, path: BytePath): FileId {
    const { files } = this.model;
    const known = files.find(path);
    const file = known === NO_FILE ? this.model.addIfRoom(path, this.uid) : known;
    if (known !== NO_FILE || file === NO_FILE) return file;
    files.sizes[file] = files.sizes[original];
    files.kinds[file] = files.kinds[original];
    files.programs[file] = this.here(files.programs[original]);
    files.origins[file] = original;
    this.model.guesses++;
    // Its neighbours were no scan, however many they are.
    files.waves[file] = files.waves[original];
    return file;
  }

  /** The file that the route knows in place of this one, or else the file itself. */
  original(file: FileId): FileId {
    if (!this.hasMoved || file === NO_FILE) return file;
    const original = this.originalAt(this.model.files.path(file));
    return original === NO_FILE ? file : original;
  }

  originalAt(path: BytePath): FileId {
    const { files } = this.model;
    for (const { from, to } of this.moves) {
      const original = isUnder(path, to) ? files.find(movePath(path, to, from)) : NO_FILE;
      if (original !== NO_FILE && this.pathHere(original) === path) return original;
    }
    return files.find(path);
  }

  positionOf(key: number): number | undefined {
    return positionOn(this.route.stops, this.original(fileAt(key)) | (key & LOOKUP));
  }

  archiveOffsetOf(file: FileId): number | undefined {
    const position = this.positionOf(file);
    return position === undefined ? undefined : archiveOffsetAt(this.route.stops, this.model.files, position);
  }

  noteResized(path: BytePath): void {
    this.hasResized ||= isInVolume(path);
  }

  /** Takes the run's next file, and gives its position. */
  observe(file: FileId): number | undefined {
    if (this.hasMoved) this.weighMoves(file);
    return this.positionOf(file);
  }

  /** Looks for a stop still to come that ends as the file does. Gives its position if that settles a move. */
  findMoved(file: FileId, touched: ReadonlySet<number>): number | undefined {
    const { stops } = this.route;
    const namesakes: number[] = [];
    findByName(stops, this.model.files, file, (position) => {
      if (!isLookup(stops[position])) namesakes.push(position);
      return namesakes.length >= MAX_NAMESAKES;
    });
    let best: (Proposal & { position: number }) | undefined;
    for (const position of namesakes) {
      const original = fileAt(stops[position]);
      if (namesakes.length > RARE_NAME_STOPS && !this.isSameSize(original, file)) continue;
      const gap = Math.abs(position - this.position - 1);
      const proposal = this.propose(original, file);
      if (!proposal || (proposal.votes === 1 && gap > NEAR_POSITIONS)) continue;
      const worth = proposal.worth - gap / stops.length;
      if (worth > (best?.worth ?? 0) && !touched.has(this.here(original)))
        best = { ...proposal, worth, position };
    }
    return best && this.vote(best, touched) ? best.position : undefined;
  }

  miss(): void {
    this.misses++;
    this.lag++;
  }

  hit(position: number): void {
    this.hits++;
    this.position = position;
  }

  /** The command runs in this root. No file of another is within its reach, so the move needs no votes. */
  enter(root: BytePath): void {
    const from = rootOf(this.model.files.path(this.route.binary));
    if (from !== root) this.take({ from, to: root });
  }

  /** The command's binary is elsewhere than the route's. */
  observeBinary(binary: FileId): void {
    const { files } = this.model;
    this.enter(rootOf(files.path(binary)));
    const proposal = this.here(this.route.binary) !== binary && this.propose(this.route.binary, binary);
    if (!proposal) return;
    const [before, now] = [files.sizes[this.route.binary], files.sizes[binary]];
    const isRebuilt = before > 0 && Math.abs(now - before) <= REBUILT_SIZE_CHANGE * before;
    this.vote(isRebuilt ? { ...proposal, votes: VOTES_TO_MOVE } : proposal, new Set());
  }

  forget(gone: Uint8Array): void {
    this.position = this.keptBefore(this.position + 1, gone) - 1;
    this.route = without(this.route, gone);
  }

  /** What a position becomes in `forget`. */
  keptBefore(position: number, gone: Uint8Array): number {
    return this.route.stops.subarray(0, position).filter((stop) => gone[fileAt(stop)] !== 1).length;
  }

  private weighMoves(file: FileId): void {
    const path = this.model.files.path(file);
    const gained = this.moves.find(({ to }) => isUnder(path, to));
    const left = this.moves.find(({ from }) => isUnder(path, from));
    if (gained && this.original(file) !== file) gained.support++;
    // The host's files that are mounted into a container say nothing against the move into it.
    else if (left?.from === '/' && isInVolume(left.to)) return;
    else if (left && !(gained && isUnder(gained.to, left.from)) && --left.support < 0) {
      this.moves = this.moves.filter((move) => move !== left);
      this.version++;
    }
  }

  private isSameSize(original: FileId, file: FileId): boolean {
    const { sizes, kinds } = this.model.files;
    return sizes[file] > 0 && sizes[file] === sizes[original] && kinds[file] !== KIND.directory;
  }

  private propose(original: FileId, file: FileId): Proposal | undefined {
    const { files } = this.model;
    const move = moveBetween(files.path(original), files.path(file));
    // A file that is mounted into a container must not lead the image's files out of it.
    if (!move || (isInVolume(this.pathHere(original)) && !isInVolume(move.to))) return undefined;
    const isSameSize = this.isSameSize(original, file);
    const votes = move.sharedParts > 1 || isSameSize ? VOTES_TO_MOVE : 1;
    return { ...move, votes, worth: 2 * move.sharedParts + Number(isSameSize) };
  }

  private vote({ from, to, votes }: Proposal, touched: ReadonlySet<number>): boolean {
    const tally = (this.votes ??= new Map<string, number>());
    const key = `${from}\0${to}`;
    if (tally.size >= MAX_PROPOSALS && !tally.has(key)) tally.delete(tally.keys().next().value!);
    tally.set(key, (tally.get(key) ?? 0) + votes);
    if (tally.get(key)! < VOTES_TO_MOVE || this.moves.length >= MAX_MOVES) return false;
    tally.delete(key);
    // A directory that the run has been using has not moved: the new one only resembles it.
    const { files } = this.model;
    const inUse = this.moves.find((move) => isUnder(from, move.from));
    const current = inUse ? movePath(from, inUse.from, inUse.to) : from;
    let uses = 0;
    for (const known of touched) {
      const path = files.path(fileAt(known));
      if (isLookup(known)) continue;
      if (isUnder(path, to) && !isUnder(current, to)) uses--;
      else if (isUnder(path, current)) uses++;
    }
    if (uses <= 0) this.take({ from, to });
    // It takes that many opens to change the answer, and counting again at each would be quadratic.
    else tally.set(key, -uses);
    return uses <= 0;
  }

  private take({ from, to }: Move): void {
    this.moves = [...this.moves.filter((move) => move.from !== from), { from, to, support: 0 }].sort(
      (a, b) => b.from.length - a.from.length,
    );
    this.version++;
  }
}
