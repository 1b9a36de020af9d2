import { closeSync, constants, openSync, readSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Socket, type SocketConstructorOpts } from 'node:net';
import type * as Koffi from 'koffi';
import { codeOf } from '../text/failure.js';

const O_CLOEXEC = 0o2000000;
const F_SETPIPE_SZ = 1031;
const F_GETPIPE_SZ = 1032;
const PIPE_BYTES = 1024 * 1024;
/** About 700 records, which take well under a millisecond to decode. */
const READ_BYTES = 32 * 1024;

/**
 * A pipe that can be read at will, and that wakes the event loop only while someone listens. The stream
 * of a child process can do neither, and is a socket, which costs more for each short write.
 */
export class Pipe {
  /** For the child. Close it once the child has it. */
  readonly writeEnd: number;
  readonly capacityBytes: number;
  private readonly readEnd: number;
  private readonly socket: Socket;
  private readonly buffer = Buffer.allocUnsafeSlow(READ_BYTES);

  /** `onBytes` must not keep its argument. `onWake` follows it when the event loop did the reading. */
  constructor(
    private readonly onBytes: (bytes: Buffer) => void,
    onWake: () => void,
  ) {
    const libc = (createRequire(import.meta.url)('koffi') as typeof Koffi).load(null);
    const ends = new Int32Array(2);
    if (libc.func('int pipe2(void *, int)')(ends, O_CLOEXEC) < 0) throw new Error('pipe2 failed');
    const fcntl = libc.func('int fcntl(int, int, long)');
    fcntl(ends[0], F_SETPIPE_SZ, PIPE_BYTES);
    this.capacityBytes = fcntl(ends[0], F_GETPIPE_SZ, 0) as number;
    this.readEnd = openSync(`/proc/self/fd/${ends[0]}`, constants.O_RDONLY | constants.O_NONBLOCK);
    closeSync(ends[0]);
    this.writeEnd = ends[1];
    const callback = (length: number) => {
      onBytes(this.buffer.subarray(0, length));
      onWake();
    };
    const onread = { buffer: this.buffer, callback };
    this.socket = new Socket({ fd: this.readEnd, writable: false, onread } as SocketConstructorOpts);
    // The end of the child is what gets reported.
    this.socket.on('error', () => {});
  }

  listen(listening: boolean): void {
    if (listening !== this.socket.isPaused()) return;
    if (listening) this.socket.resume();
    else this.socket.pause();
  }

  /** Passes on one buffer of what is waiting. Returns whether that emptied the pipe. */
  read(): boolean {
    if (this.socket.destroyed) return true;
    try {
      const length = readSync(this.readEnd, this.buffer, 0, READ_BYTES, null);
      this.onBytes(this.buffer.subarray(0, length));
      return length < READ_BYTES;
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      return true;
    }
  }

  close(): void {
    this.socket.destroy();
  }
}
