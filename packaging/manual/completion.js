// Completion scripts. They are static, so that pressing Tab never waits for Node to start.

const HELP = { flags: ['--help'], summary: 'Show help', takesValue: false };

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const nameOf = (command) => command.words.at(-1);
const optionsOf = (command) => [...command.options, HELP];

export function bashCompletion(commands) {
  const cases = commands.map((command) => {
    const options = optionsOf(command);
    const values = options
      .filter(({ takesValue }) => takesValue)
      .map(({ flags, choices = [] }) => `${flags.join('|')}) words=${quote(choices.join(' '))} flags= ;;`);
    return `    ${quote(command.words.join(' '))})
      words=${quote(command.children.map(nameOf).join(' '))}
      flags=${quote(options.flatMap(({ flags }) => flags).join(' '))}
      case $previous in ${values.join(' ')} esac
      ;;`;
  });
  const known = commands.slice(1).map(({ words }) => quote(words.join(' ')));
  return `# shellcheck shell=bash
_prefetchd() {
  local current=$2 previous=$3 command='' longer words='' flags='' i
  if [[ $previous == = ]]; then previous=\${COMP_WORDS[COMP_CWORD - 2]}; fi
  for ((i = 1; i < COMP_CWORD; i++)); do
    if [[ \${COMP_WORDS[i]} == -- ]]; then
      if declare -F _command_offset >/dev/null; then _command_offset $((i + 1)); fi
      return 0
    fi
    longer=\${command:+$command }\${COMP_WORDS[i]}
    case $longer in ${known.join('|')}) command=$longer ;; esac
  done
  case $command in
${cases.join('\n')}
  esac
  if [[ $current == -* ]]; then words=$flags; fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _prefetchd prefetchd
`;
}

function zshSpecs({ flags, summary, takesValue, repeats, choices }) {
  const help = `[${summary.replace(/[[\]\\]/g, '\\$&')}]`;
  const value = takesValue ? `:value:${choices ? `(${choices.join(' ')})` : '_files'}` : '';
  const equals = (flag) => (takesValue && flag.startsWith('--') ? '=' : '');
  return flags.map((flag) => quote(`${repeats ? '*' : ''}${flag}${equals(flag)}${help}${value}`));
}

function zshFunction(command) {
  const name = ['_prefetchd', ...command.words].join('_');
  const specs = optionsOf(command).flatMap(zshSpecs).join(' \\\n    ');
  if (command.children.length === 0) return `${name}() {\n  _arguments -S ${specs} '*:file:_files'\n}`;
  const children = command.children.map((child) => quote(`${nameOf(child)}:${child.summary}`));
  return `${name}() {
  local context state state_descr line
  local -A opt_args
  local -a subcommands=(
    ${children.join('\n    ')}
  )
  _arguments ${specs} '1: :->command' '*:: :->rest' && return
  case $state in
    command) _describe command subcommands ;;
    rest) (( $+functions[${name}_$words[1]] )) && ${name}_$words[1] ;;
  esac
}`;
}

export function zshCompletion(commands) {
  return `#compdef prefetchd

${commands.map(zshFunction).join('\n\n')}

_prefetchd "$@"
`;
}
