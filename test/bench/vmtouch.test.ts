import { execFileSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { expect, it, onTestFinished } from 'vitest';
import { filesInTrace } from '../../bench/strategies/vmtouch.js';

it('lists the files that a real log shows opened or looked up, once each and in order', () => {
  const cwd = realpathSync(mkdtempSync(`${tmpdir()}/bench-`));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  mkdirSync(`${cwd}/in/deep`, { recursive: true });
  for (const name of ['read', 'deep/found', 'unused']) writeFileSync(`${cwd}/in/${name}`, 'x');
  symlinkSync('read', `${cwd}/in/link`);
  const script = 'cat in/link; find in/deep -size +0; cat in/read';
  execFileSync('strace', ['-fyz', '-e', 'trace=%file', '-o', 'log', 'sh', '-c', script], { cwd });
  const files = filesInTrace(readFileSync(`${cwd}/log`, 'utf8'), cwd, `${cwd}/in`);
  expect(files).toEqual([`${cwd}/in/read`, `${cwd}/in/deep/found`]);
});
