import { spawnSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import { KEYS } from '../../src/config/keys.js';
import { CHECKOUT } from '../support/checkout.js';
import { cli, scratchDirectory } from '../support/cli.js';
import { SHELL_ENV, succeed } from './installed.js';

const SHARE = `${CHECKOUT}/dist/share`;

/** Walks the real --help, which the generator never reads. */
async function readHelp(words = []) {
  const { stdout } = await cli([...words, '--help']);
  const section = (title) => stdout.split('\n\n').find((text) => text.startsWith(`${title}:`)) ?? '';
  const child = new RegExp(`(?<=^  ${['prefetchd', ...words].join(' ')} )[a-z-]+`, 'gm');
  const children = section('Commands').match(child) ?? [];
  const flags = section('Options').match(/(?<=^ {2}(?:-\w, | {4})?)--[\w-]+/gm);
  const below = (await Promise.all(children.map((name) => readHelp([...words, name])))).flat();
  return [{ words, children, flags: flags.filter((flag) => !/^--(help|version)$/.test(flag)) }, ...below];
}

let commands;
beforeAll(async () => {
  commands = await readHelp();
  expect(commands.find(({ words }) => words.join(' ') === 'model import').flags).toContain('--map');
});

/** Tests that need a tool which only root could have installed. */
function describeWith(tool, body) {
  const absent = spawnSync(tool, ['--version']).error && !process.env.CI;
  return absent ? describe.skip(`with ${tool} (needs ${tool})`, body) : describe(`with ${tool}`, body);
}

describeWith('groff', () => {
  async function render(page) {
    const { stdout, stderr } = await succeed('groff', [
      '-man',
      '-ww',
      '-Tutf8',
      '-P-cbou',
      `${SHARE}/man/${page}`,
    ]);
    expect(stderr).toBe('');
    expect(stdout).not.toMatch(/undefined|\[object|@[A-Z]{7,}@/);
    return stdout;
  }

  test('prefetchd(1) has every command with every flag', async () => {
    const sections = (await render('man1/prefetchd.1')).split(/^ {3}(?=prefetchd )/m);
    for (const { words, flags } of commands.filter(({ children }) => children.length === 0)) {
      const section = sections.find((text) => new RegExp(`^prefetchd ${words.join(' ')}\\s`).test(text));
      expect(section?.match(/(?<=^ {7})--[\w-]+/gm) ?? [], words.join(' ')).toEqual(
        expect.arrayContaining(flags),
      );
      expect(section, words.join(' ')).toBeDefined();
    }
  });

  test('prefetchd.toml(5) has every key', async () => {
    const page = await render('man5/prefetchd.toml.5');
    for (const { name } of Object.values(KEYS)) expect(page).toMatch(new RegExp(`^ +${name} = `, 'm'));
  });
});

async function bashOffers(...words) {
  const script = `. "$0"; COMP_WORDS=(prefetchd "$@"); COMP_CWORD=$#
    _prefetchd prefetchd "\${COMP_WORDS[-1]}" "\${COMP_WORDS[-2]}"; echo "\${COMPREPLY[@]}"`;
  const { stdout } = await succeed('bash', [
    '-c',
    script,
    `${SHARE}/bash-completion/completions/prefetchd`,
    ...words,
  ]);
  return stdout.split(/\s/).filter(Boolean);
}

test('bash completes every command and flag', async () => {
  for (const { words, children, flags } of commands) {
    expect(await bashOffers(...words, '')).toEqual(children);
    expect(await bashOffers(...words, '--')).toEqual(expect.arrayContaining(flags));
  }
});

test('bash completes choices, and leaves paths and wrapped commands to the shell', async () => {
  expect(await bashOffers('entropy', '--streams', 'p')).toEqual(['process']);
  expect(await bashOffers('status', '--socket', '')).toEqual([]);
  expect(await bashOffers('warm', '--', 'ls', '--')).toEqual([]);
});

describeWith('zsh', () => {
  // Completion runs only in a terminal. After each line, Ctrl-T lists the offers and prints a marker.
  const TYPIST = `zmodload zsh/zpty; zpty shell zsh -f -i
    zpty -w shell "stty rows 200 cols 200; LISTMAX=999; fpath=($0 \\$fpath); autoload compinit; compinit -u -D"
    zpty -w shell 'show() { zle list-choices; zle -R; zle -R -c; zle -I; print EN""D; BUFFER= }'
    zpty -w shell 'zle -N show; bindkey "^T" show'
    for line; do
      zpty -w -n shell "$line"$'\\C-t'
      zpty -r shell screen '*END*'; print -r -- "$screen"
    done`;

  test('zsh completes every command and flag', async () => {
    const lines = commands.map(({ words, children }) =>
      ['prefetchd', ...words, children.length ? '' : '-'].join(' '),
    );
    const { stdout } = await succeed('zsh', ['-f', '-c', TYPIST, `${SHARE}/zsh/site-functions`, ...lines], {
      cwd: scratchDirectory(),
      env: { ...SHELL_ENV, TERM: 'xterm' },
    });
    const screens = stdout.split('END');
    commands.forEach(({ children, flags }, index) => {
      for (const offer of [...children, ...flags])
        expect(screens[index]).toMatch(new RegExp(`${offer} .*-- \\w`));
    });
  });
});
