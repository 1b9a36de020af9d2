// The part of C's preprocessor that bpf/ uses. Versions of bpftrace differ in what a macro may hold, so they get none.

export type Settings = Record<string, string | number | bigint>;

interface Macro {
  parameters: string[] | undefined;
  text: string;
}

/** Keeps the lines that `#if SETTING`, `#else` and `#endif` select. */
function select(source: string, settings: Settings): string {
  const conditions: boolean[] = [];
  const kept = source.split('\n').filter((line) => {
    const [word, name] = line.split(' ');
    if (word === '#if') {
      if (!(name in settings)) throw new Error(`The script tests ${name}, which is not a setting.`);
      conditions.push(Boolean(settings[name]));
    } else if (word === '#else') conditions.push(!conditions.pop());
    else if (word === '#endif') conditions.pop();
    else return conditions.every(Boolean);
    return false;
  });
  return kept.join('\n');
}

/** The arguments in the parentheses that open at `start`, and the position after them. */
function readArguments(text: string, start: number): [string[], number] {
  const values = [''];
  let at = start + 1;
  for (let depth = 0; depth > 0 || text[at] !== ')'; at++) {
    if (at >= text.length) throw new Error(`The script leaves a parenthesis open: ${text.slice(start)}`);
    if (text[at] === '(') depth++;
    if (text[at] === ')') depth--;
    if (text[at] === ',' && depth === 0) values.push('');
    else values[values.length - 1] += text[at];
  }
  return [values.map((value) => value.trim()), at + 1];
}

function expand(text: string, macros: Map<string, Macro>): string {
  let result = '';
  let done = 0;
  for (const { 0: name, index } of text.matchAll(/\b[A-Z][A-Z_]+\b/g)) {
    const macro = macros.get(name);
    if (!macro || index < done) continue;
    result += text.slice(done, index);
    done = index + name.length;
    let body = macro.text;
    const { parameters } = macro;
    if (parameters) {
      const [values, end] = readArguments(text, done);
      done = end;
      // Neither a variable nor a member is a parameter.
      body = body.replace(/(?<![$.]|->)\b\w+/g, (word) => values[parameters.indexOf(word)] ?? word);
    }
    result += expand(body, macros);
  }
  return result + text.slice(done);
}

/** Settings are macros too. A macro may be used above its definition. */
export function expandMacros(source: string, settings: Settings): string {
  const macros = new Map<string, Macro>();
  for (const [name, value] of Object.entries(settings))
    macros.set(name, { parameters: undefined, text: String(value) });
  const body = select(source.replace(/^\s*\/\/.*\n/gm, ''), settings).replace(
    /^#define (\w+)(?:\((.*?)\))? ?((?:.*\\\n)*.*)\n/gm,
    (_, name: string, parameters: string | undefined, text: string) => {
      macros.set(name, { parameters: parameters?.split(', '), text: text.replaceAll('\\\n', '\n') });
      return '';
    },
  );
  return expand(body, macros);
}
