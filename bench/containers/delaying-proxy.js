// Passes HTTP requests from one local port to another, each after a delay. With `keep`, it fetches each blob once and
// answers for its ranges from memory, which spares the CPU as a registry on another machine does.
// Usage: node FILE FROM TO MILLISECONDS [keep]
import { createServer, request } from 'node:http';
import { pipeline } from 'node:stream';

const [from, port, delayMs] = process.argv.slice(2, 5).map(Number);
const keeps = process.argv[5] === 'keep';
const blobs = new Map();

function passOn(asked, answer) {
  const { method, headers, url: path } = asked;
  const onward = request({ host: '127.0.0.1', port, method, headers, path }, (reply) =>
    pipeline(reply, answer.writeHead(reply.statusCode, reply.headers), () => {}),
  );
  pipeline(asked, onward, (error) => error && answer.destroy());
}

/** Several ranges get the one that covers them, as the protocol allows. */
async function answerFromMemory({ url, headers }, answer) {
  if (!blobs.has(url))
    blobs.set(
      url,
      fetch(`http://127.0.0.1:${port}${url}`).then((reply) => reply.arrayBuffer()),
    );
  const blob = Buffer.from(await blobs.get(url));
  const edges = headers.range.match(/\d+/g).map(Number);
  const [first, last] = [Math.min(...edges), Math.min(Math.max(...edges), blob.length - 1)];
  answer.writeHead(206, {
    'content-type': 'application/octet-stream',
    'content-range': `bytes ${first}-${last}/${blob.length}`,
    'content-length': last + 1 - first,
  });
  answer.end(blob.subarray(first, last + 1));
}

createServer((asked, answer) => {
  const isKept = keeps && asked.method === 'GET' && /^bytes=\d+-\d/.test(asked.headers.range ?? '');
  setTimeout(isKept ? answerFromMemory : passOn, delayMs, asked, answer);
}).listen(from, '127.0.0.1');
