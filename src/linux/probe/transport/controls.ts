// The entries of the script's maps that the daemon writes and reads, as bpf/prefetchd.bt and bpf/sleep.bt define them.
import { BpfMap, type BpfObject, openObject } from '../../system/bpf.js';
import type { KeptExec } from '../events/introductions.js';

const WORDS = {
  daemon: 0,
  epoch: 1,
  launchingThread: 2,
  mode: 3,
  naps: 4,
  heedsWaits: 5,
  heedsCommands: 6,
  mutesTouches: 7,
};
const TABLES = { known: 0x1_0000_0000, settled: 0x2_0000_0000, ignored: 0x4_0000_0000 };
const EXEC_SLOT = 0xb_0000_0000;
const EXEC_SLOTS = 2048;

export type Table = keyof typeof TABLES;

const halves = (word: bigint) => [Number(word >> 32n), Number(word & 0xffffffffn)];

export class Controls {
  private readonly maps: BpfMap[] = [];
  private readonly state: BpfMap;
  private readonly inodes: BpfMap;

  /** `objects` are bpftrace's. */
  constructor(objects: BpfObject[]) {
    const named = (name: string) => {
      const map = this.maps.find((each) => each.name === `AT_${name}`);
      if (!map) throw new Error(`bpftrace has no map @${name}`);
      return map;
    };
    try {
      for (const object of objects) if (object.kind === 'map') this.maps.push(new BpfMap(openObject(object)));
      [this.state, this.inodes] = [named('state'), named('inodes')];
    } catch (error) {
      this.close();
      throw error;
    }
    // Each takes its key now, in case the map fills.
    for (const key of Object.values(WORDS)) this.state.set(key, 0);
  }

  set(word: keyof typeof WORDS, value: number): void {
    this.state.set(WORDS[word], value);
  }

  /** A value of 0 takes the entry out. */
  enter(table: Table, key: number, value: number): void {
    if (value === 0) this.state.delete(TABLES[table] + key);
    else this.state.set(TABLES[table] + key, value);
  }

  /** The process's latest exec, unless another's has taken its place. */
  keptExec(pid: number): KeptExec | undefined {
    const word = (at: number) => this.state.get(EXEC_SLOT + 8 * (pid % EXEC_SLOTS) + at);
    const [timeUs, id] = [1, 2].map(word).map(Number);
    const [sizeBytes, root, command, place, cwd, uid, owner, parent] = [3, 4, 5, 0].map(word).flatMap(halves);
    return owner === pid ? { timeUs, id, sizeBytes, root, command, place, cwd, uid, parent } : undefined;
  }

  forgetInodes(): void {
    this.inodes.clear();
  }

  close(): void {
    for (const map of this.maps.splice(0)) map.close();
  }
}
