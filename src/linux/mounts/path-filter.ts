import type { BytePath } from '../../base/path.js';

/** A megabyte. With 150,000 files and directories in it, one place in 7,000 is taken for a known one. */
const BITS_LOG2 = 23;
const MULTIPLIERS = [0x9e3779b1, 0x85ebca6b, 0xc2b2ae35];
const SLASH = 47;

const mix = (hash: number, code: number) => Math.imul(hash ^ code, 0x01000193);
const bitOf = (hash: number, multiplier: number) =>
  Math.imul(hash ^ (hash >>> 15), multiplier) >>> (32 - BITS_LOG2);

/** A Bloom filter of paths and the directories above them. It may claim a path in error, and never denies one. */
export class PathFilter {
  private bits: Uint8Array | undefined;

  add(path: BytePath): void {
    const bits = (this.bits ??= new Uint8Array(2 ** (BITS_LOG2 - 3)));
    for (let at = 0, hash = 0; at < path.length; at++) {
      hash = mix(hash, path.charCodeAt(at));
      if (at > 0 && at + 1 < path.length && path.charCodeAt(at + 1) !== SLASH) continue;
      for (const multiplier of MULTIPLIERS) {
        const bit = bitOf(hash, multiplier);
        bits[bit >>> 3] |= 1 << (bit & 7);
      }
    }
  }

  /** Whether a path at or below `place` may have been added. */
  reaches(place: BytePath): boolean {
    const { bits } = this;
    if (!bits) return false;
    let hash = 0;
    for (let at = 0; at < place.length; at++) hash = mix(hash, place.charCodeAt(at));
    return MULTIPLIERS.map((multiplier) => bitOf(hash, multiplier)).every(
      (bit) => bits[bit >>> 3] & (1 << (bit & 7)),
    );
  }

  clear(): void {
    this.bits?.fill(0);
  }
}
