import { closeSync } from 'node:fs';
import { systemCall, systemError } from './syscall.js';

const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SOCK_CLOEXEC = 0o2000000;
const MSG_DONTWAIT = 0x40;

const socket = systemCall('socket', ['long', 'long', 'long']);
const sendto = systemCall('sendto', ['long', 'void *', 'long', 'long', 'void *', 'long']);

/** A sockaddr_un. A name that begins with `@` is abstract. */
function unixAddress(name: string): Buffer {
  const address = Buffer.from(`\0\0${name.replace(/^@/, '\0')}`);
  address.writeUInt16LE(AF_UNIX);
  return address;
}

/** Sends one datagram to a Unix socket, which Node cannot do. Throws rather than wait for a full queue. */
export function sendDatagram(name: string, message: string): void {
  const [bytes, address] = [Buffer.from(message), unixAddress(name)];
  const fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (fd < 0) throw systemError(fd, 'socket');
  const sent = sendto(fd, bytes, bytes.length, MSG_DONTWAIT, address, address.length);
  closeSync(fd);
  if (sent < 0) throw systemError(sent, 'sendto');
}
