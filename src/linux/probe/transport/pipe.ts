import { constants, readSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { systemCall, systemError } from '../../system/syscall.js';
import { codeOf } from '../../../base/failure.js';

const O_CLOEXEC = 0o2000000;
const F_SETFL = 4;
const F_SETPIPE_SZ = 1031;
const F_GETPIPE_SZ = 1032;
const PIPE_BYTES = 1024 * 1024;
/** About 700 records, which take well under a millisecond to decode. */
const READ_BYTES = 32 * 1024;

const pipe2 = systemCall('pipe2', ['void *', 'long']);
const fcntl = systemCall('fcntl', ['long', 'long', 'long']);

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
    const ends = new Int32Array(2);
    const result = pipe2(ends, O_CLOEXEC);
    if (result < 0) throw systemError(result, 'pipe2');
    this.readEnd = ends[0];
    fcntl(this.readEnd, F_SETFL, constants.O_NONBLOCK);
    fcntl(this.readEnd, F_SETPIPE_SZ, PIPE_BYTES);
    this.capacityBytes = fcntl(this.readEnd, F_GETPIPE_SZ, 0);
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
