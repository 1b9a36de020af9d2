import { Calibrator } from './calibrator.js';
import { NO_FORECAST } from '../none.js';
import { NOWHERE, OpenLog } from './open-log.js';
import { type Context, type FileId, type Forecast, NO_FILE } from '../predictor.js';
import { StoredPredictor } from './stored-predictor.js';

export interface ExtendedCompositeOptions {
  /** The least probability at which a prediction pays. */
  readonly threshold: number;
  /** How many of a file's past opens are consulted. */
  readonly history: number;
  /** Opens kept in the log. */
  readonly nodes: number;
}

const MAX_MATCH = 16;
/** Each kind of fact has this many values at most; see `factsOf`. */
const FACT_VALUES = 80;
const FACT_KINDS = 7;

/** A file that might come next, and the evidence for it. */
interface Candidate {
  readonly file: FileId;
  /** The past open of it whose stream is most like this one. */
  entry: number;
  /** How many of the last file's past opens it followed. */
  votes: number;
  /** The most files before it that ever matched this stream's last ones, and how often that many did. */
  match: number;
  matches: number;
  /** It comes next in the past stream that this one has been following. */
  aligned: boolean;
  facts: readonly number[];
  probability: number;
}

/**
 * Composite, carried further; not a published algorithm. Its predecessor heuristics grow from two files
 * to sixteen, a past stream is followed across a file that differs, and one learned probability weighs all
 * the evidence for each candidate together.
 */
export class ExtendedComposite extends StoredPredictor {
  readonly stores;

  constructor(readonly options: ExtendedCompositeOptions) {
    super();
    this.stores = { opens: new OpenLog(options.nodes), weights: new Calibrator(FACT_KINDS * FACT_VALUES) };
  }

  start(): Context {
    return new LogContext(this.stores.opens, this.stores.weights, this.options);
  }
}

class LogContext implements Context {
  /** The latest first. */
  private recent: FileId[] = [];
  /** Marks in the log: of this stream's last open, and of the past open that stands for it. */
  private last = NOWHERE;
  private twin = NOWHERE;
  /** One bit for each of the last three opens: whether the leading candidate was right. */
  private record = 0;
  /** Valid while the log ends at `weighedAt`. */
  private weighed: Candidate[] = [];
  private weighedAt = -1;

  constructor(
    private readonly log: OpenLog,
    private readonly calibrator: Calibrator,
    private readonly options: ExtendedCompositeOptions,
  ) {}

  observe(file: FileId): void {
    for (const candidate of this.candidates())
      this.calibrator.correct(candidate.facts, Number(candidate.file === file) - candidate.probability);
    const { last } = this;
    this.follow(file);
    this.last = this.log.append(file, this.log.branch(last));
  }

  follow(file: FileId): void {
    const leader = this.leader();
    const taken = this.candidates().find((candidate) => candidate.file === file) ?? leader;
    this.twin = taken ? taken.entry + this.log.dropped : NOWHERE;
    this.last = NOWHERE;
    this.record = ((this.record << 1) | Number(leader?.file === file)) & 7;
    if (this.recent.unshift(file) > MAX_MATCH) this.recent.pop();
    this.weighed = [];
    this.weighedAt = -1;
  }

  best(): FileId {
    const leader = this.leader();
    return leader && leader.probability > this.options.threshold ? leader.file : NO_FILE;
  }

  forecast(): Forecast {
    const leader = this.leader();
    return leader ? new LogForecast(this.log, leader, this.options.threshold) : NO_FORECAST;
  }

  fork(): Context {
    const child = new LogContext(this.log, this.calibrator, this.options);
    child.recent = [...this.recent];
    child.last = this.last;
    child.twin = this.twin;
    child.record = this.record;
    return child;
  }

  private leader(): Candidate | undefined {
    let leader: Candidate | undefined;
    for (const candidate of this.candidates())
      if (!leader || candidate.probability > leader.probability) leader = candidate;
    return leader;
  }

  /** In the order in which they last followed. */
  private candidates(): Candidate[] {
    const { log, recent } = this;
    if (recent.length === 0 || this.weighedAt === log.nodes + log.dropped) return this.weighed;
    const candidates: Candidate[] = [];
    let votes = 0;
    let longest = 0;
    // Opens that nothing followed have no vote, and no more of them are passed over than there are votes.
    let looks = 2 * this.options.history;
    for (let open = log.latest(recent[0]); open !== NOWHERE && looks-- > 0; open = log.older(open)) {
      if (log.after(open) === NOWHERE) continue;
      const candidate = nominate(candidates, log, log.after(open));
      const match = this.matchAt(open);
      if (match > candidate.match) {
        candidate.entry = log.after(open);
        candidate.match = match;
        candidate.matches = 0;
      }
      if (match === candidate.match) candidate.matches++;
      candidate.votes++;
      longest = Math.max(longest, match);
      if (++votes === this.options.history) break;
    }
    const ahead = log.after(log.locate(this.twin));
    if (ahead !== NOWHERE) {
      const candidate = nominate(candidates, log, ahead);
      candidate.entry = ahead;
      candidate.aligned = true;
    }
    candidates.forEach((candidate, rank) => {
      candidate.facts = this.factsOf(candidate, rank, candidates.length, votes, longest);
      candidate.probability = this.calibrator.probability(candidate.facts);
    });
    this.weighedAt = log.nodes + log.dropped;
    return (this.weighed = candidates);
  }

  /** Streams that agree back to their starts match in full. */
  private matchAt(open: number): number {
    const { log, recent } = this;
    let entry = log.before(open);
    for (let length = 1; length < recent.length; length++, entry = log.before(entry))
      if (log.file(entry) !== recent[length]) return length;
    return entry === NOWHERE ? MAX_MATCH : recent.length;
  }

  private factsOf(
    candidate: Candidate,
    rank: number,
    rivals: number,
    votes: number,
    longest: number,
  ): number[] {
    const top = Number(candidate.match === longest);
    const eighths = votes === 0 ? 0 : Math.round((8 * candidate.votes) / votes);
    const facts = [
      0,
      bits(candidate.match) * 2 + top,
      Math.min(rank, 3) * 2 + top,
      bits(votes) * 9 + eighths,
      Number(candidate.aligned) * 8 + (this.record & 3) * 2 + Number(votes > 0),
      this.record * 2 + top,
      (Math.min(rivals, 5) - 1) * 14 + top * 7 + bits(candidate.matches),
    ];
    for (let kind = 0; kind < FACT_KINDS; kind++) facts[kind] += kind * FACT_VALUES;
    return facts;
  }
}

function bits(count: number): number {
  return 32 - Math.clz32(count);
}

function nominate(candidates: Candidate[], log: OpenLog, entry: number): Candidate {
  const file = log.file(entry);
  for (const known of candidates) if (known.file === file) return known;
  const candidate = {
    file,
    entry,
    votes: 0,
    match: 0,
    matches: 0,
    aligned: false,
    facts: [],
    probability: 0,
  };
  candidates.push(candidate);
  return candidate;
}

/** The leader and what followed it then, each step taken to be as likely as the first. */
class LogForecast implements Forecast {
  probability = 1;
  private mark: number;
  private readonly step: number;

  constructor(
    private readonly log: OpenLog,
    leader: Candidate,
    private readonly threshold: number,
  ) {
    this.mark = leader.entry + log.dropped;
    this.step = leader.probability;
  }

  next(): FileId {
    const entry = this.log.locate(this.mark);
    if (entry === NOWHERE || this.probability * this.step <= this.threshold) return NO_FILE;
    this.probability *= this.step;
    this.mark = this.log.after(entry) + this.log.dropped;
    return this.log.file(entry);
  }
}
