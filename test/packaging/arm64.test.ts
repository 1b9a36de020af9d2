// The C programs, built for arm64 and run under qemu's user mode.
import { execFileSync, spawn } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { buildPack } from '../../src/linux/prefetch/pack/pack.js';
import { ACTION, OrderBatch, ReportDecoder } from '../../src/linux/prefetch/reader/orders.js';
import { file, quietly, run } from '../linux/prefetch/pack/packs.js';
import { CHECKOUT } from '../support/checkout.js';
import { describeKernel } from '../support/kernel.js';
import { diskForTest } from '../support/mounts.js';
import { bytesRead, wasRead } from '../support/pages.js';

const QEMU = ['qemu-aarch64', '-L', '/usr/aarch64-linux-gnu'];
let tree;

describeKernel('built for arm64', () => {
  beforeAll(() => {
    tree = mkdtempSync(`${tmpdir()}/prefetchd-arm64-`);
    for (const part of ['reader', 'scripts'])
      cpSync(`${CHECKOUT}/${part}`, `${tree}/${part}`, { recursive: true });
    const env = { ...process.env, CC: 'aarch64-linux-gnu-gcc', CFLAGS: '-Werror' };
    execFileSync(`${tree}/scripts/build-reader.sh`, { env });
  });
  afterAll(() => rmSync(tree, { recursive: true, force: true }));

  test('a pack reads its files, and becomes its command', () => {
    const { path } = diskForTest({ megabytes: 16, files: { wanted: 65_536, unrelated: 65_536 } });
    const pack = buildPack([file(`${path}/wanted`)], { program: `${tree}/dist/prefetchd-pack` });
    writeFileSync(`${tree}/start`, pack, { mode: 0o755 });
    expect(wasRead(`${path}/wanted`)).toBe(false);
    expect(run([...QEMU, `${tree}/start`])).toEqual(quietly());
    expect([wasRead(`${path}/wanted`), bytesRead(`${path}/unrelated`)]).toEqual([true, 0]);
    expect(run([...QEMU, `${tree}/start`, '--', 'sh', '-c', 'echo ran; exit 7'])).toEqual({
      ...quietly('ran\n'),
      status: 7,
    });
  });

  test('the reader answers an order', async () => {
    const batch = new OrderBatch();
    batch.add(5, { action: ACTION.survey, place: `${CHECKOUT}/LICENSE`, pieces: [], later: [] });
    const [program, ...args] = [...QEMU, `${tree}/dist/prefetchd-read`];
    const reader = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    onTestFinished(() => reader.stdin.end());
    const answer = await new Promise((resolve) => {
      const decoder = new ReportDecoder((id, report) => resolve({ id, ...report }));
      reader.on('exit', resolve).stdout.on('data', (chunk) => decoder.push(chunk));
      reader.stdin.write(batch.take());
    });
    // qemu has openat2 from 9.2.
    expect([
      { id: 5, sizeBytes: statSync(`${CHECKOUT}/LICENSE`).size },
      { id: 5, reason: 'ENOSYS' },
    ]).toContainEqual({
      id: answer.id,
      sizeBytes: answer.sizeBytes,
      reason: answer.reason?.match(/ENOSYS/)?.[0],
    });
  });
});
