import { withRoomFor } from '../../engine/model/sections.js';

/** The link of a stream's last reference. No reference is followed by the first of all. */
export const NO_NEXT = 0;
/** As many as Linux has process ids. */
const MAX_STREAMS = 2 ** 22;

/** References in the order of the trace, each linked to the next of its own stream. */
export class Sequence {
  length = 0;
  files = new Int32Array(0);
  next = new Int32Array(0);
  private readonly lastOfStream = new Map<number, number>();

  add(file: number, stream: number): void {
    const position = this.length++;
    this.files = withRoomFor(this.files, position);
    this.next = withRoomFor(this.next, position);
    this.files[position] = file;
    const last = this.lastOfStream.get(stream);
    if (last !== undefined) this.next[last] = position;
    else if (this.lastOfStream.size >= MAX_STREAMS) this.lastOfStream.clear();
    this.lastOfStream.set(stream, position);
  }

  /** The stream's number may come again, for another process. */
  end(stream: number): void {
    this.lastOfStream.delete(stream);
  }
}
