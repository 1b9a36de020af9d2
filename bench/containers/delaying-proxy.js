// Passes HTTP requests from one local port to another, each after a delay.
// Usage: node FILE FROM TO MILLISECONDS
import { createServer, request } from 'node:http';
import { pipeline } from 'node:stream';

const [from, port, delayMs] = process.argv.slice(2, 5).map(Number);

function passOn(asked, answer) {
  const { method, headers, url: path } = asked;
  const onward = request({ host: '127.0.0.1', port, method, headers, path }, (reply) =>
    pipeline(reply, answer.writeHead(reply.statusCode, reply.headers), () => {}),
  );
  pipeline(asked, onward, (error) => error && answer.destroy());
}

createServer((asked, answer) => setTimeout(passOn, delayMs, asked, answer)).listen(from, '127.0.0.1');
