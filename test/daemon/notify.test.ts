import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Notifier } from '../../src/daemon/notify.js';

// Node cannot receive Unix datagrams either.
const LISTENER = `
import json, socket, sys
s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
s.bind(sys.argv[1].replace("@", "\\0"))
print('"bound"', flush=True)
while True: print(json.dumps(s.recv(4096).decode()), flush=True)
`;

function scratchSocket() {
  const directory = mkdtempSync(`${tmpdir()}/notify-`);
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return `${directory}/socket`;
}

async function listen(address = scratchSocket()) {
  const child = spawn('python3', ['-c', LISTENER, address], { stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(async () => void (child.kill('SIGKILL') && (await once(child, 'exit'))));
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const next = async () => JSON.parse((await lines.next()).value);
  await next();
  return { address, next, child };
}

const rethrow = (error) => {
  throw error;
};

test.each([
  ['a path', scratchSocket],
  ['an abstract name', () => `@prefetchd-test-${process.pid}`],
])('reports a life cycle to %s', async (_, addressOf) => {
  const { address, next } = await listen(addressOf());
  const notifier = new Notifier(rethrow, { NOTIFY_SOCKET: address });
  notifier.ready();
  notifier.reloading();
  notifier.reloaded();
  notifier.stopping();
  expect(await next()).toBe('READY=1');
  expect(await next()).toMatch(/^RELOADING=1\nMONOTONIC_USEC=\d+$/);
  expect(await next()).toBe('READY=1');
  expect(await next()).toBe('STOPPING=1');
});

test('a reload while starting does not report ready', async () => {
  const { address, next } = await listen();
  const notifier = new Notifier(rethrow, { NOTIFY_SOCKET: address });
  notifier.reloading();
  notifier.reloaded();
  notifier.stopping();
  expect(await next()).toBe('STOPPING=1');
});

test('a status is sent once and cannot forge another message', async () => {
  const { address, next } = await listen();
  const notifier = new Notifier(rethrow, { NOTIFY_SOCKET: address });
  notifier.status('a\nREADY=1');
  notifier.status('a\nREADY=1');
  notifier.status('b');
  expect([await next(), await next()]).toEqual(['STATUS=a READY=1', 'STATUS=b']);
});

test('feeds the watchdog within its limit, unless it watches another process', async () => {
  const { address, next } = await listen();
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const watching = (pid) => ({ NOTIFY_SOCKET: address, WATCHDOG_USEC: '30000000', WATCHDOG_PID: `${pid}` });
  new Notifier(rethrow, watching(process.ppid));
  const notifier = new Notifier(rethrow, watching(process.pid));
  vi.advanceTimersByTime(15_000);
  notifier.stopping();
  expect([await next(), await next()]).toEqual(['WATCHDOG=1', 'STOPPING=1']);
});

test("hides systemd's variables from children", () => {
  const env = { NOTIFY_SOCKET: scratchSocket(), WATCHDOG_USEC: '0', WATCHDOG_PID: '1', HOME: '/root' };
  new Notifier(rethrow, env);
  expect(env).toEqual({ HOME: '/root' });
});

test('a full queue is reported once and never waited for', async () => {
  const { address, child } = await listen();
  child.kill('SIGSTOP');
  const onError = vi.fn();
  const notifier = new Notifier(onError, { NOTIFY_SOCKET: address });
  for (let sent = 0; sent < 5000; sent++) notifier.ready();
  expect(onError.mock.calls[0][0].message).toContain('EAGAIN');
  onError.mockClear();
  notifier.ready();
  expect(onError).not.toHaveBeenCalled();
});

test('does nothing without NOTIFY_SOCKET', () => {
  const onError = vi.fn();
  new Notifier(onError, {}).ready();
  expect(onError).not.toHaveBeenCalled();
});
