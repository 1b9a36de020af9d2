import { execFileSync } from 'node:child_process';
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { launchesOf } from '../../../src/cli/process/launch.js';
import { scratchDirectory } from '../../support/cli.js';

const script = (path, text) => writeFileSync(path, text, { mode: 0o755 });

test('nested scripts get the arguments that the kernel gives them', () => {
  const top = scratchDirectory();
  mkdirSync(`${top}/first`);
  writeFileSync(`${top}/first/tool`, 'not executable');
  symlinkSync('/bin/sh', `${top}/shell`);
  script(`${top}/inner`, `#! \t${top}/shell\ncat /proc/$$/cmdline; :\n`);
  script(`${top}/tool`, `#!${top}/inner  -a  b \t\n`);
  const PATH = `${top}/first:${top}:/usr/bin:/bin`;
  const seen = execFileSync('tool', ['x y', ''], { env: { PATH }, encoding: 'latin1' });
  expect(launchesOf(['tool', 'x y', ''], PATH)).toEqual([
    { binary: realpathSync('/bin/sh'), argv: seen.split('\0').slice(0, -1) },
  ]);
});

test('env is followed to the program that it starts', () => {
  const top = scratchDirectory();
  script(`${top}/tool`, '#!/usr/bin/env -S A=b sh -e\n');
  expect(launchesOf([`${top}/tool`, 'x'], '/bin')[1]).toEqual({
    binary: realpathSync('/bin/sh'),
    argv: ['sh', '-e', `${top}/tool`, 'x'],
  });
});

test('an unknown command, and a script that is its own interpreter, lead nowhere', () => {
  const top = scratchDirectory();
  script(`${top}/loop`, `#!${top}/loop\n`);
  expect([launchesOf(['none'], top), launchesOf(['loop'], top)]).toEqual([[], []]);
});
