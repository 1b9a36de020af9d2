// Reads the program's interface from the declarations that --help and the default configuration come from.
import { readFileSync } from 'node:fs';

/** Stands in for yargs while a command's builder runs, and notes what it declares. */
function recorder(command) {
  const methods = {
    option: (name, option) => command.options.push(describeOption(name, option)),
    options: (all) => Object.entries(all).forEach(([name, option]) => methods.option(name, option)),
    positional: (name, option) => command.positionals.push(describeOption(name, option)),
    example: (line, purpose) => command.examples.push({ line: line.replaceAll('$0', 'prefetchd'), purpose }),
    command: (modules) =>
      command.children.push(...[modules].flat().map((m) => describeCommand(m, command.words))),
    usage: (text) => {
      const [synopsis, ...rest] = text.split('\n');
      command.synopsis = synopsis.replace('$0 ', '');
      command.notes.push(rest.join('\n').trim());
    },
    epilog: (text) => command.notes.push(text),
    epilogue: (text) => command.notes.push(text),
  };
  const call =
    (name) =>
    (...args) => (methods[name]?.(...args), yargs);
  const yargs = new Proxy({}, { get: (_, name) => call(name) });
  return yargs;
}

function describeOption(name, option) {
  return {
    name,
    flags: [name, option.alias ?? []].flat().map((flag) => (flag.length === 1 ? `-${flag}` : `--${flag}`)),
    summary: option.describe ?? option.description,
    takesValue: option.type !== 'boolean' && option.type !== 'count',
    repeats: option.array === true || option.type === 'array',
    choices: option.choices,
    fallback: option.defaultDescription ?? String(option.default ?? ''),
  };
}

function describeCommand({ command: usage, describe: summary, builder }, above = []) {
  const [signature] = [usage].flat();
  const words = [...above, signature.split(' ')[0]];
  const synopsis = [...above, signature].join(' ');
  const command = {
    words,
    synopsis,
    summary,
    notes: [],
    options: [],
    positionals: [],
    examples: [],
    children: [],
  };
  if (typeof builder === 'function') builder(recorder(command));
  else recorder(command).options(builder ?? {});
  return command;
}

/** Every command, each followed by its subcommands, after a root that has no words. */
export async function readCommands() {
  const { loadCommands } = await import('../../dist/cli/commands.js');
  const children = (await loadCommands()).map((module) => describeCommand(module));
  const options = [describeOption('version', { type: 'boolean', describe: 'Show the version' })];
  const flatten = (command) => [command, ...command.children.flatMap(flatten)];
  return flatten({ words: [], options, children });
}

/** The sections of etc/config.toml. Each entry is a run of commented-out keys and the prose above them. */
export function readSettings() {
  const text = readFileSync(new URL('../../etc/config.toml', import.meta.url), 'utf8');
  return text
    .split(/^## /m)
    .slice(1)
    .map((section) => {
      const [title, ...paragraphs] = section.trim().split('\n\n');
      const entries = paragraphs.map((paragraph) => ({
        keys: paragraph.match(/(?<=^#)\w+ = .*/gm) ?? [],
        prose: (paragraph.match(/(?<=^# ).*/gm) ?? []).join(' '),
      }));
      return { title, entries };
    });
}
