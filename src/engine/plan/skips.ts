import type { FileId } from '../model/predictor.js';
import { withRoomFor } from '../model/sections.js';

const MAX_REASONS = 64;

/** Why predicted files were not read: a count for each reason, and each file's latest. */
export class Skips {
  private readonly reasons: string[] = [];
  private readonly counts: number[] = [];
  /** By file: one more than the reason's place in `reasons`, or 0. */
  private lastReasons = new Uint8Array(0);
  private lastTimesMs = new Float64Array(0);

  add(file: FileId, reason: string, nowMs: number): void {
    let index = this.reasons.indexOf(reason);
    if (index < 0) {
      if (this.reasons.length >= MAX_REASONS) return;
      index = this.reasons.push(reason) - 1;
      this.counts.push(0);
    }
    this.counts[index]++;
    if (file >= this.lastReasons.length) {
      this.lastReasons = withRoomFor(this.lastReasons, file);
      this.lastTimesMs = withRoomFor(this.lastTimesMs, file);
    }
    this.lastReasons[file] = index + 1;
    this.lastTimesMs[file] = nowMs;
  }

  byReason(): Record<string, number> {
    return Object.fromEntries(this.reasons.map((reason, index) => [reason, this.counts[index]]));
  }

  last(file: FileId): { reason: string; timeMs: number } | undefined {
    const index = this.lastReasons[file];
    return index ? { reason: this.reasons[index - 1], timeMs: this.lastTimesMs[file] } : undefined;
  }

  forget(gone: Uint8Array): void {
    for (let file = 0; file < this.lastReasons.length; file++)
      if (gone[file] === 1) this.lastReasons[file] = 0;
  }
}
