import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { until } from './daemon.js';

export const numbered = (prefix, count) => Array.from({ length: count }, (_, i) => `${prefix}${i}`);
export const treeOf = (names, bytes = 20_000) => Object.fromEntries(names.map((name) => [name, bytes]));
export const on = (disk, names) => names.map((name) => join(disk.path, name));

const READ_EACH_LINE = `$| = 1; $/ = "\\0";
  while (<STDIN>) { chomp; if (open(my $f, "<", $_)) { 1 while sysread($f, my $b, 1 << 20) } print "." }`;

/**
 * A program of the daemon's watched user that reads the files that it is told to, so that a test can stop it
 * midway. Readers with the same `argument` are the same command.
 */
export function startReader(daemon, argument = 'app') {
  const child = spawn('/usr/bin/perl', ['-e', READ_EACH_LINE, '--', argument], {
    uid: daemon.uid,
    gid: daemon.uid,
    cwd: '/',
    env: {},
  });
  const closed = once(child, 'close');
  let [asked, done] = [0, 0];
  child.stdout.on('data', (dots) => (done += dots.length));
  onTestFinished(() => void child.kill('SIGKILL'));
  return {
    /** Paths are strings or Buffers. */
    async read(paths) {
      child.stdin.write(Buffer.concat(paths.flatMap((path) => [Buffer.from(path), Buffer.of(0)])));
      asked += paths.length;
      await until(() => done === asked, 'the reader to read');
    },
    async end() {
      child.stdin.end();
      await closed;
      await daemon.settle();
    },
  };
}

/** One whole run of the reader. */
export async function train(daemon, paths, argument = 'app') {
  const reader = startReader(daemon, argument);
  await reader.read(paths);
  await reader.end();
}
