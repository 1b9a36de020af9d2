import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PrivateSocket } from '../../src/control/listen.js';
import { BadInput, Failure } from '../../src/base/failure.js';
import { pathFromText } from '../../src/base/path.js';
import { PATIENTLY, runToEnd, scratchDirectory } from '../support/cli.js';
import { ask, rawClient, record, serve } from './harness.js';

describe('the socket', () => {
  test('is closed to others from the moment it is bound, whatever the umask', async () => {
    const path = `${scratchDirectory()}/new/control.sock`;
    const server = createServer();
    let modeAtBirth;
    server.on('listening', () => (modeAtBirth = statSync(server.address()).mode & 0o777));
    const umask = process.umask(0);
    await new PrivateSocket(server, path, undefined).listen();
    expect(process.umask(umask)).toBe(0);
    expect([modeAtBirth, statSync(path).mode & 0o777]).toEqual([0o700, 0o660]);
    server.close();
  });

  test.runIf(process.getuid() === 0)('admits its group and nobody else', async () => {
    const directory = scratchDirectory();
    chmodSync(directory, 0o755);
    const { path } = await serve({}, { path: `${directory}/control.sock`, group: '54321' });
    const curl = (gid) =>
      runToEnd('curl', ['-q', '-s', '--unix-socket', path, 'http://localhost/v1/status'], {
        uid: 54321,
        gid,
      });
    expect((await curl(54321)).stdout).toContain('"state":"running"');
    expect((await curl(54322)).code).toBe(7);
  });

  test('is made again, time after time, at the longest path that there is', async () => {
    const { path, client, server } = await serve(
      {},
      { path: `${scratchDirectory()}/`.padEnd(105, 'd') + '/s' },
    );
    const said = [];
    for (const isRemoved of [true, false, true]) {
      if (isRemoved) rmSync(dirname(path), { recursive: true });
      await server.restore((text) => said.push(text));
      expect((await client.status()).state).toBe('running');
    }
    expect(said).toEqual(Array(2).fill(`The socket ${path} was removed. Made it again.`));
    expect(readdirSync(dirname(path))).toEqual(['s']);
  });

  test('changes no file through a link that is put in its place', async () => {
    const directory = scratchDirectory();
    writeFileSync(`${directory}/other`, '', { mode: 0o600 });
    const server = createServer().on('listening', () => {
      rmSync(server.address());
      symlinkSync('other', server.address());
    });
    await expect(new PrivateSocket(server, `${directory}/s`, undefined).listen()).rejects.toThrow(
      /its place/,
    );
    expect(statSync(`${directory}/other`).mode & 0o777).toBe(0o600);
  });

  test('needs a group that exists', async () => {
    await expect(serve({}, { group: 'no-such-group' })).rejects.toThrow(/no group "no-such-group"/);
  });

  test('is not taken from a live daemon, and is removed on closing', async () => {
    const { path, client, server } = await serve();
    await expect(serve({}, { path })).rejects.toThrow(/already listening/);
    expect((await client.status()).state).toBe('running');
    await rawClient(path);
    await server.close();
    expect(existsSync(path)).toBe(false);
  });

  test('replaces one that a killed daemon left', async () => {
    const path = `${scratchDirectory()}/control.sock`;
    const script = "net.createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))";
    await once(spawn(process.execPath, ['-e', script, path]), 'exit');
    expect(lstatSync(path).isSocket()).toBe(true);
    expect((await (await serve({}, { path })).client.status()).state).toBe('running');
  });

  test('never replaces a file or a link', async () => {
    const directory = scratchDirectory();
    writeFileSync(`${directory}/file`, 'precious');
    symlinkSync('nowhere', `${directory}/link`);
    for (const name of ['file', 'link'])
      await expect(serve({}, { path: `${directory}/${name}` })).rejects.toThrow(/is not a socket/);
    expect(readFileSync(`${directory}/file`, 'utf8')).toBe('precious');
  });

  test('may have a path of 107 bytes and no more', async () => {
    const path = `${scratchDirectory()}/`.padEnd(107, 'x');
    await serve({}, { path });
    expect(existsSync(path)).toBe(true);
    await expect(serve({}, { path: `${path}x` })).rejects.toThrow(/108 bytes.*allows 107/);
  });
});

describe('requests', () => {
  test('carry any path there and back exactly', async () => {
    const { client } = await serve({ predict: (paths) => paths.map((path) => ({ path, probability: 1 })) });
    const name = fc.array(
      fc.integer({ min: 1, max: 255 }).filter((byte) => byte !== 47),
      { minLength: 1 },
    );
    const paths = fc.array(
      name.map((bytes) => `/${String.fromCharCode(...bytes)}`),
      { minLength: 1 },
    );
    const examples = [[['/a b+c&d=%41?#\n', '/caf\xc3\xa9', `/${'\xff'.repeat(4094)}`]]];
    await fc.assert(
      fc.asyncProperty(paths, async (sent) => {
        const { predictions } = await client.predict(sent);
        expect(predictions.map(({ path }) => pathFromText(path))).toEqual(sent);
      }),
      { seed: 1, numRuns: 50, examples },
    );
  });

  test('carry a model as bytes', async () => {
    const model = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 256));
    let received;
    const { client } = await serve({
      exportModel: (under) => (under === '/opt' ? model : Buffer.alloc(0)),
      importModel: (bytes, maps) => ((received = { bytes, maps }), { imported: 1, files: 2 }),
    });
    const maps = [{ from: '/a=b', to: '/c' }];
    expect(await client.importModel(await client.exportModel('/opt/'), maps)).toEqual({
      imported: 1,
      files: 2,
    });
    expect([received.bytes.equals(model), received.maps]).toEqual([true, maps]);
  });

  test.each([
    ['GET /v1/nothing', /404.*There are \/v1\/status/s],
    ['GET /v1/pause', /405.*allow: POST/s],
    ['GET /v1/explain', /400.*Give one/s],
    ['GET /v1/explain?path=relative', /400.*absolute/s],
    ['POST /v1/model/forget?path=', /400.*absolute/s],
    ['GET /v1/model/export?undr=/opt', /400.*Unknown parameter/s],
    ['GET /v1/log?lines=-1', /400.*whole number/s],
    ['hello', /400.*speaks HTTP/s],
  ])('%s is refused with a reason', async (line, expected) => {
    expect(await ask((await serve()).path, line)).toMatch(expected);
  });

  test('pass on failures, and report only bugs to the daemon', async () => {
    const { client, errors } = await serve({
      graph: () => Promise.reject(new BadInput('unknown file')),
      checkpoint: () => Promise.reject(new Failure('disk full')),
      top: () => JSON.parse('{'),
    });
    await expect(client.graph('/x')).rejects.toMatchObject({ message: 'unknown file', exitCode: 2 });
    await expect(client.checkpoint()).rejects.toMatchObject({ message: 'disk full', exitCode: 1 });
    await expect(client.top()).rejects.toMatchObject({ exitCode: 1 });
    expect(errors).toEqual([expect.any(SyntaxError)]);
  });

  test('to forget a path take it out of the log too', async () => {
    const { client, log } = await serve({ forget: () => 1 });
    for (const path of ['/secret/a', '/secretary']) log.add(record(path));
    await client.forget('/secret');
    expect(log.read(0, 10).entries).toEqual([record('/secretary')]);
  });
});

describe('limits', () => {
  test('on the request line', async () => {
    const { client } = await serve();
    await expect(client.predict(Array(20).fill('/x'.repeat(2000)))).rejects.toThrow(/longer than 64/);
  });

  test('on the body, declared or not', async () => {
    const { path, client } = await serve({}, { limits: { bodyBytes: 1024 } });
    await expect(client.importModel(Buffer.alloc(1025))).rejects.toThrow(/larger than 1.0 KiB/);
    const chunked = `POST /v1/model/import HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n800\r\n${'x'.repeat(0x800)}\r\n`;
    expect(await (await rawClient(path, chunked)).reply).toContain('413');
  });

  test('on imports at once; an abandoned one frees its place', async () => {
    const { path, client, errors } = await serve({ importModel: (bytes) => ({ imported: bytes.length }) });
    const attempt = () =>
      client.importModel(Buffer.alloc(3)).then(
        ({ imported }) => imported,
        ({ message }) => message,
      );
    const { socket } = await rawClient(path, 'POST /v1/model/import HTTP/1.1\r\ncontent-length: 9\r\n\r\nx');
    await expect.poll(attempt, PATIENTLY).toMatch(/Another import/);
    socket.destroy();
    await expect.poll(attempt, PATIENTLY).toBe(3);
    expect(errors).toEqual([]);
  });

  test('on clients', async () => {
    const { path, client } = await serve({}, { limits: { clients: 2, idleMs: 60_000 } });
    const [first] = [await rawClient(path), await rawClient(path)];
    await expect(client.status()).rejects.toThrow(/already has 2 clients/);
    first.socket.destroy();
    await expect.poll(() => client.status(), PATIENTLY).toHaveProperty('state');
  });

  test('on idle time, which spares a follower and a slow answer', async () => {
    let finish;
    const checkpoint = () => new Promise((resolve) => (finish = resolve));
    const { path, client, log } = await serve({ checkpoint }, { limits: { idleMs: 1000 } });
    const follower = (await client.log(0, true))[Symbol.asyncIterator]();
    const slow = client.checkpoint();
    await expect.poll(() => finish, PATIENTLY).toBeDefined();
    expect(await (await rawClient(path, 'GET /v1/sta')).reply).toBe('');
    finish({ files: 1 });
    log.add(record('/a'));
    expect([await slow, (await follower.next()).value]).toEqual([{ files: 1 }, record('/a')]);
  });

  test('on a request that trickles', async () => {
    const { path } = await serve({}, { limits: { requestMs: 300, idleMs: 600_000 } });
    const { socket, reply } = await rawClient(path, 'GET /');
    const trickle = setInterval(() => socket.write('x'), 50);
    expect(await reply.finally(() => clearInterval(trickle))).toBe('');
  });

  test('on followers, who cannot lock status out', async () => {
    const { client } = await serve({}, { limits: { followers: 1 } });
    await client.log(0, true);
    await expect(client.log(0, true)).rejects.toThrow(/follow the log already/);
    expect((await client.status()).state).toBe('running');
  });
});

describe('the log', () => {
  test('gives the last records, and ends', async () => {
    const { client, log } = await serve();
    for (let index = 0; index < 5000; index++) log.add(record(`/${index}`));
    const paths = async (lines) => {
      const all = [];
      for await (const { path } of await client.log(lines, false)) all.push(path);
      return all;
    };
    expect(await paths(2)).toEqual(['/4998', '/4999']);
    expect(await paths(0)).toEqual([]);
    expect(await paths(9999)).toHaveLength(4096);
  });

  test('tells a stalled follower exactly what it missed, and keeps a healthy one whole', async () => {
    const { client, log } = await serve();
    const [stalled, healthy] = [
      await client.log(0, true),
      (await client.log(0, true))[Symbol.asyncIterator](),
    ];
    const total = 20_000;
    for (let start = 0; start < total; start += 2000) {
      const paths = Array.from({ length: 2000 }, (_, index) => `/${start + index}`);
      for (const path of paths) log.add(record(path));
      for (const path of paths) expect((await healthy.next()).value.path).toBe(path);
    }
    let [position, dropped] = [0, 0];
    for await (const entry of stalled) {
      if (entry.dropped) dropped += entry.dropped;
      else expect(entry.path).toBe(`/${position}`);
      if ((position += entry.dropped ?? 1) >= total) break;
    }
    expect(position).toBe(total);
    expect(dropped).toBeGreaterThan(0);
  });
});
