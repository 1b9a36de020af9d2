// Serves one SFTP connection on loopback, read-only, and delays everything that crosses it.
// Usage: relay.ts ONE_WAY_DELAY_MS. Prints the port, and ends with the connection.
import { spawn } from 'node:child_process';
import { type AddressInfo, createServer } from 'node:net';
import type { Readable, Writable } from 'node:stream';

const NOBODY = 65534;
const delayMs = Number(process.argv[2]);

/** Timers of equal length fire in order. What is in transit is bounded by SFTP's own window. */
function forward(source: Readable, destination: Writable): void {
  source.on('data', (bytes: Buffer) => setTimeout(() => destination.write(bytes), delayMs));
  source.on('close', () => process.exit()).on('error', () => process.exit());
}

const listener = createServer({ noDelay: true }, (connection) => {
  // Nothing authenticates, so there is one connection, served as a user who owns nothing.
  listener.close();
  const server = spawn('/usr/lib/openssh/sftp-server', ['-R'], { uid: NOBODY, gid: NOBODY, cwd: '/' });
  forward(connection, server.stdin);
  forward(server.stdout, connection);
});
listener.listen(0, '127.0.0.1', () => console.log((listener.address() as AddressInfo).port));
