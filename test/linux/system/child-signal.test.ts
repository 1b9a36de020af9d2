import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { hearOnlyOfExits } from '../../../src/linux/system/child-signal.js';
import { until } from '../../support/daemon.js';

test('a child that stops and continues sends no signal, and its exit is still heard of', async () => {
  const child = spawn('sleep', ['60']);
  const signalled = vi.fn();
  process.on('SIGCHLD', signalled);
  onTestFinished(() => {
    process.off('SIGCHLD', signalled);
    child.kill('SIGKILL');
  });
  hearOnlyOfExits();
  const isStopped = () => / T /.test(readFileSync(`/proc/${child.pid}/stat`, 'utf8'));
  child.kill('SIGSTOP');
  await until(isStopped, 'the stop');
  child.kill('SIGCONT');
  await until(() => !isStopped(), 'the continuation');
  child.kill('SIGKILL');
  await once(child, 'exit');
  await until(() => signalled.mock.calls.length > 0, 'the signal');
  expect(signalled).toHaveBeenCalledOnce();
});
