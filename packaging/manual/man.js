// The reference sections of the man pages, in roff.

function escape(text) {
  return String(text)
    .replaceAll('\\', '\\e')
    .replaceAll('-', '\\-')
    .replaceAll("'", '\\(aq')
    .replaceAll('"', '\\(dq')
    .replace(
      /[^\n -~]/gu,
      (sign) => `\\[u${sign.codePointAt(0).toString(16).toUpperCase().padStart(4, '0')}]`,
    )
    .replace(/^\./gm, '\\&.');
}

const sentence = (text) => escape(text.replace(/(?<![.?])$/, '.'));
const bold = (text) => `\\fB${escape(text)}\\fR`;
const italic = (text) => `\\fI${escape(text)}\\fR`;
const item = (tag, { summary, fallback }) =>
  ['.TP', tag, sentence(summary), ...(fallback ? [sentence(`Default: ${fallback}`)] : [])].join('\n');

function optionItem(option) {
  const value = option.choices ? bold(option.choices.join('|')) : italic('value');
  return item(option.flags.map(bold).join(', ') + (option.takesValue ? ` ${value}` : ''), option);
}

export function commandSections(commands) {
  return commands
    .filter(({ children }) => children.length === 0)
    .flatMap(({ synopsis, summary, notes, positionals, options, examples }) => [
      `.SS "prefetchd ${escape(synopsis)}"`,
      sentence(summary),
      ...notes.filter((note) => note && !note.startsWith(summary)).map((note) => `.PP\n${escape(note)}`),
      ...positionals.map((positional) => item(italic(positional.name), positional)),
      ...options.map(optionItem),
      ...examples.map(({ line, purpose }) => `.PP\n${escape(purpose)}:\n.RS 4\n${bold(line)}\n.RE`),
    ])
    .join('\n');
}

export function settingSections(sections) {
  return sections
    .flatMap(({ title, entries }) => [
      `.SS "${escape(title)}"`,
      ...entries.map(({ keys, prose }) =>
        [keys.length > 0 ? `.TP\n${keys.map(bold).join('\n.TQ\n')}` : '.PP', escape(prose)].join('\n'),
      ),
    ])
    .join('\n');
}
