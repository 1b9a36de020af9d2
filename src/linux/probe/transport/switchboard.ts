import { close, closeSync } from 'node:fs';
import { attachProgram, type BpfObject, openObject, programsOn } from '../../system/bpf.js';
import { type ParkedProgram, PARKING_PLACE } from '../script/programs.js';
import type { Tracepoints } from '../script/tracepoints.js';

interface Plug {
  readonly when: ParkedProgram['when'];
  readonly program: number;
  readonly tracepoint: string;
  /** Its descriptor while it is attached. */
  event?: number;
}

/** Attaches parked programs to their own tracepoints. Only this process holds them there, so they go when it dies. */
export class Switchboard {
  private readonly programs: number[] = [];
  private readonly plugs: Plug[] = [];
  private isDetaching = false;

  /** `onSettled` is called when a detaching has ended, after which `connect` has more to do. */
  constructor(
    parked: ParkedProgram[],
    objects: BpfObject[],
    private readonly tracepoints: Tracepoints,
    private readonly onSettled: () => void,
  ) {
    // bpftrace runs the programs of one tracepoint in the order of the script.
    const loaded = programsOn(tracepoints.idOf(PARKING_PLACE)).flatMap(
      (id) => objects.find((object) => object.kind === 'prog' && object.id === id) ?? [],
    );
    if (loaded.length !== parked.length)
      throw new Error(`bpftrace has loaded ${loaded.length} of ${parked.length} programs`);
    try {
      for (const [index, { when, tracepoints: points }] of parked.entries()) {
        const program = openObject(loaded[index]);
        this.programs.push(program);
        this.plugs.push(...points.map((tracepoint) => ({ when, program, tracepoint })));
      }
      this.findModules();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Whether processes pay for any of the costly programs. */
  get isCostly(): boolean {
    return this.isDetaching || this.plugs.some(({ when, event }) => when === 'awake' && event !== undefined);
  }

  /**
   * Takes a step towards having the costly programs attached or not, and says whether they all are. The kernel lets
   * nobody attach during a detaching, so those go one at a time, and waking waits for one at most. The script's first, which
   * sees opens and costs most, comes first and goes first.
   */
  connect(wanted: boolean): boolean {
    const costly = this.plugs.filter(({ when }) => when === 'awake');
    if (this.isDetaching) return false;
    if (wanted) for (const plug of costly) this.attach(plug);
    else this.detach(costly.find(({ event }) => event !== undefined));
    return wanted;
  }

  /** Attaches to the tracepoints that a module has brought since the last call. */
  findModules(): void {
    for (const plug of this.isDetaching ? [] : this.plugs)
      if (plug.when === 'whenever' && plug.event === undefined && this.tracepoints.has(plug.tracepoint))
        this.attach(plug);
  }

  close(): void {
    for (const { event } of this.plugs.splice(0)) if (event !== undefined) close(event, () => {});
    for (const program of this.programs.splice(0)) closeSync(program);
  }

  private attach(plug: Plug): void {
    plug.event ??= attachProgram(plug.program, this.tracepoints.idOf(plug.tracepoint));
  }

  private detach(plug: Plug | undefined): void {
    if (plug?.event === undefined) return;
    this.isDetaching = true;
    close(plug.event, () => {
      this.isDetaching = false;
      this.onSettled();
    });
    plug.event = undefined;
  }
}
