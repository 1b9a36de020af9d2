import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { createInterface } from 'node:readline';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { describeKernel } from '../support/kernel.js';

const cache = mkdtempSync(`${tmpdir()}/bench-cache-`);
afterAll(() => rmSync(cache, { recursive: true }));

async function startFixture() {
  const child = spawn(process.execPath, ['--import', 'tsx', 'test/bench/slow-disk-fixture.ts'], {
    env: { ...process.env, PREFETCHD_BENCH_CACHE: cache },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill());
  for await (const line of createInterface(child.stdout)) return { child, ...JSON.parse(line) };
  throw new Error('The fixture printed nothing.');
}

/** Others may attach and detach loop devices meanwhile. */
function loopsBackedBy(text) {
  return readdirSync('/sys/block').filter((name) => {
    try {
      return readFileSync(`/sys/block/${name}/loop/backing_file`, 'utf8').includes(text);
    } catch {
      return false;
    }
  });
}

describeKernel('the slow disk', () => {
  it('is read by every cold run and by no warm one, and fails a run whose status or output is wrong', async () => {
    const { bytes, failures, top } = await startFixture();
    const [loop] = loopsBackedBy(top);
    expect(readFileSync(`/sys/block/${loop}/queue/read_ahead_kb`, 'utf8')).toBe('128\n');
    const [cold, warm, coldAgain] = bytes;
    expect(cold).toBeGreaterThanOrEqual(1 << 20);
    expect(warm).toBeLessThan(cold / 2);
    expect(coldAgain).toBeGreaterThanOrEqual(1 << 20);
    expect(failures).toEqual([
      expect.stringContaining('failed (1)'),
      expect.stringContaining('did not print'),
    ]);
  });

  it.each(['SIGINT', 'SIGTERM', 'SIGKILL'])('leaves no loop device after %s', async (signal) => {
    const { child, pid, top } = await startFixture();
    const [loop] = loopsBackedBy(top);
    const attachment = () => readFileSync(`/sys/block/${loop}/diskseq`, 'utf8');
    const before = attachment();
    process.kill(pid, signal);
    await once(child, 'exit');
    await expect.poll(attachment, { timeout: 60_000 }).not.toBe(before);
    if (signal === 'SIGKILL') rmSync(top, { recursive: true });
    expect(existsSync(top)).toBe(false);
  });
});
