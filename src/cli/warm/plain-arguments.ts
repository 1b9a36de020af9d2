export interface WarmOptions {
  model?: string;
  stateDir?: string;
  config?: string;
  command: string[];
}

const FLAGS = new Map<string, 'model' | 'stateDir'>([
  ['--model', 'model'],
  ['--state-dir', 'stateDir'],
]);

/** `warm [FLAG VALUE] -- COMMAND...` without the cost of yargs. Undefined for anything else, mistakes included. */
export function parsePlainWarm(args: readonly string[]): WarmOptions | undefined {
  const end = args.indexOf('--');
  if (end < 0 || end === args.length - 1) return undefined;
  const command = args.slice(end + 1);
  if (end === 0) return { command };
  const words = end === 1 ? (/^(.*?)=(.*)$/s.exec(args[0])?.slice(1) ?? []) : args.slice(0, end);
  const key = FLAGS.get(words[0]);
  return key && words.length === 2 && /^[^-]/.test(words[1]) ? { command, [key]: words[1] } : undefined;
}
