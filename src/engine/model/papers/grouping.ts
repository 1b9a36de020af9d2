import { type FileId, NO_FILE } from '../predictor.js';
import { type Prediction, type Recent, RecentPredictor } from './recent-predictor.js';
import { MAX_COUNT, SuccessorLists } from './successor-lists.js';
import type { Parameters } from '../spec.js';

export interface GroupingOptions {
  /** The size of a group, the opened file included. */
  readonly g: number;
  /** The length of each file's list. */
  readonly successors: number;
  /** What ranks a list, and so what a full one drops. */
  readonly keep: 'recency' | 'frequency';
}

const COUNT = 0;
/** The paper builds groups up to this size from immediate successors, and larger ones from transitive. */
const SMALL_GROUP = 3;

/** The successor groups of Amer, Long and Burns (2002). */
export class Grouping extends RecentPredictor {
  protected readonly stores;

  constructor(private readonly options: GroupingOptions) {
    super(1);
    this.stores = {
      successors: new SuccessorLists({ capacity: options.successors, columns: ['count'], distinct: true }),
    };
  }

  learn(recent: Recent, file: FileId): void {
    if (recent.length === 0) return;
    const lists = this.stores.successors;
    const owner = recent[0];
    const known = lists.find(owner, file);
    const count = known < 0 ? 1 : Math.min(lists.get(owner, known, COUNT) + 1, MAX_COUNT);
    if (known >= 0) lists.remove(owner, known);
    let rank = 0;
    if (this.options.keep === 'frequency') {
      const last = Math.min(lists.length(owner), lists.capacity - 1);
      while (rank < last && lists.get(owner, rank, COUNT) > count) rank++;
    }
    lists.insert(owner, rank, file);
    lists.set(owner, rank, COUNT, count);
  }

  /** It may be the last file itself, which its group does not list again. */
  override best(recent: Recent): FileId {
    return this.stores.successors.successor(recent[0]);
  }

  /** The other members of the last file's group. */
  predict(recent: Recent): Prediction[] {
    const { g } = this.options;
    const group: Prediction[] = [{ file: recent[0], probability: 1 }];
    if (g > SMALL_GROUP) while (group.length < g && this.extend(group, group[group.length - 1]));
    for (let i = 0; i < group.length; i++) while (group.length < g && this.extend(group, group[i]));
    return group.slice(1);
  }

  /** Adds the likeliest successor of `member` that is not yet in the group, if there is one. */
  private extend(group: Prediction[], member: Prediction): boolean {
    const lists = this.stores.successors;
    let file = NO_FILE;
    let count = 0;
    let total = 0;
    for (let rank = 0; rank < lists.length(member.file); rank++) {
      const successor = lists.successor(member.file, rank);
      total += lists.get(member.file, rank, COUNT);
      if (file === NO_FILE && !group.some((other) => other.file === successor)) {
        file = successor;
        count = lists.get(member.file, rank, COUNT);
      }
    }
    if (file !== NO_FILE) group.push({ file, probability: (member.probability * count) / total });
    return file !== NO_FILE;
  }
}

export function grouping(parameters: Parameters): Grouping {
  return new Grouping({
    g: parameters.integer('g', 5, 1, 64),
    successors: parameters.integer('successors', 4, 1, 32),
    keep: parameters.choice('keep', 'recency', ['recency', 'frequency']),
  });
}
