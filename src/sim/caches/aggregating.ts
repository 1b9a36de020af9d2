import { END, LruCache } from './lru.js';

/** The aggregating cache of Amer, Long and Burns: a miss brings the file's group, whose other members join at the tail. */
export class AggregatingCache extends LruCache {
  /** The file that the last reference missed, or END after a hit. */
  private leader = END;
  private firstMember = END;

  override reference(file: number, bytes: number): boolean {
    const hit = super.reference(file, bytes);
    this.leader = hit ? END : file;
    this.firstMember = END;
    return hit;
  }

  /** Adds an absent file to the group being fetched. False after a hit, or if it would push out its own group. */
  append(file: number, bytes: number): boolean {
    if (this.leader === END || !this.canHold(bytes)) return false;
    while (this.lacksRoom(this.cost(bytes))) {
      const victim = this.newer(this.firstMember);
      if (victim === END || victim === this.leader) return false;
      this.evict(victim);
    }
    this.hold(file, bytes);
    this.linkBehind(this.newer(END), file);
    if (this.firstMember === END) this.firstMember = file;
    return true;
  }
}
