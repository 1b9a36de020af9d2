import { endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';

const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SOCK_CLOEXEC = 0o2000000;
const MSG_DONTWAIT = 0x40;

const libc = koffi.load(null);
const socket = libc.func('int socket(int, int, int)') as (...args: number[]) => number;
const sendto = libc.func('long sendto(int, const void *, size_t, int, const void *, uint32_t)') as (
  ...args: (number | Buffer)[]
) => number;
const close = libc.func('int close(int)') as (fd: number) => number;

/** A sockaddr_un. A name that begins with `@` is abstract. */
function unixAddress(name: string): Buffer {
  const address = Buffer.from(`\0\0${name.replace(/^@/, '\0')}`);
  address[endianness() === 'LE' ? 0 : 1] = AF_UNIX;
  return address;
}

/** Sends one datagram to a Unix socket, which Node cannot do. Throws rather than wait for a full queue. */
export function sendDatagram(name: string, message: string): void {
  const failure = () => new Error(`Cannot send to ${name}: ${getSystemErrorName(-koffi.errno())}`);
  const fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (fd < 0) throw failure();
  try {
    const [bytes, address] = [Buffer.from(message), unixAddress(name)];
    if (sendto(fd, bytes, bytes.length, MSG_DONTWAIT, address, address.length) < 0) throw failure();
  } finally {
    close(fd);
  }
}
