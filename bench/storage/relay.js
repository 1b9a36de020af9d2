// Serves one SFTP connection on loopback, read-only, and delays everything that crosses it.
// Usage: node relay.js ONE_WAY_DELAY_MS. Prints the port, and ends with the connection.
import { spawn } from 'node:child_process';
import { createServer } from 'node:net';

const NOBODY = 65534;
const delayMs = Number(process.argv[2]);

/** Timers of equal length fire in order. What is in transit is bounded by SFTP's own window. */
function forward(source, destination) {
  source.on('data', (bytes) => setTimeout(() => destination.write(bytes), delayMs));
  source.on('close', () => process.exit()).on('error', () => process.exit());
}

const listener = createServer({ noDelay: true }, (connection) => {
  // Nothing authenticates, so there is one connection, served as a user who owns nothing.
  listener.close();
  const server = spawn('/usr/lib/openssh/sftp-server', ['-R'], { uid: NOBODY, gid: NOBODY, cwd: '/' });
  forward(connection, server.stdin);
  forward(server.stdout, connection);
});
listener.listen(0, '127.0.0.1', () => console.log(listener.address().port));
