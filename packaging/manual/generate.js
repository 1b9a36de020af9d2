// Writes the man pages and completion scripts into dist/share, laid out as under a prefix.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { bashCompletion, zshCompletion } from './completion.js';
import { readCommands, readSettings } from './interface.js';
import { commandSections, settingSections } from './man.js';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const { version } = JSON.parse(read('../../package.json'));
const page = (name, reference) =>
  read(`${name}.in`)
    .replace('@VERSION@', version)
    .replace('@REFERENCE@', () => reference);

const commands = await readCommands();
const files = {
  'man/man1/prefetchd.1': page('prefetchd.1', commandSections(commands)),
  'man/man5/prefetchd.toml.5': page('prefetchd.toml.5', settingSections(readSettings())),
  'bash-completion/completions/prefetchd': bashCompletion(commands),
  'zsh/site-functions/_prefetchd': zshCompletion(commands),
};
for (const [path, text] of Object.entries(files)) {
  const url = new URL(`../../dist/share/${path}`, import.meta.url);
  mkdirSync(new URL('.', url), { recursive: true });
  writeFileSync(url, text);
}
