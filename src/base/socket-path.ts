import { BadInput } from './failure.js';
import { printable } from './path.js';

/** `sun_path` holds 108 bytes with the terminator. Node cuts a longer path short without a word. */
const MAX_SOCKET_PATH_BYTES = 107;

export function checkSocketPath(path: string): void {
  if (path === '' || path.includes('\0')) throw new BadInput('The socket path must name a file.');
  const bytes = Buffer.byteLength(path);
  if (bytes > MAX_SOCKET_PATH_BYTES)
    throw new BadInput(
      `The socket path ${printable(path)} has ${bytes} bytes, and Linux allows ${MAX_SOCKET_PATH_BYTES}. Choose a shorter one.`,
    );
}

/** Node takes a name such as `8080` for a TCP port. */
export function connectable(path: string): string {
  return Number.isNaN(Number(path)) ? path : `./${path}`;
}
