import { existsSync } from 'node:fs';
import type { Argv } from 'yargs';
import type { Client } from '../control/client.js';
import { DEFAULT_CONFIG_FILE, DEFAULT_SOCKET } from '../base/places.js';
import { BadInput } from '../base/failure.js';
import { inertJson } from '../base/json.js';

export interface ClientOptions {
  socket?: string;
  json?: boolean;
}

export function clientOptions<T>(yargs: Argv<T>) {
  return yargs
    .option('socket', {
      type: 'string',
      requiresArg: true,
      describe: "The daemon's control socket",
      defaultDescription: `as configured, or ${DEFAULT_SOCKET}`,
    })
    .option('json', { type: 'boolean', describe: 'Print JSON' });
}

export const configOption = (describe: string) =>
  ({ type: 'string', requiresArg: true, describe, defaultDescription: DEFAULT_CONFIG_FILE }) as const;

export async function connect({ socket }: ClientOptions): Promise<Client> {
  const { Client } = await import('../control/client.js');
  return new Client(socket ?? (await configuredSocket()) ?? DEFAULT_SOCKET);
}

async function configuredSocket(): Promise<string | undefined> {
  if (!existsSync(DEFAULT_CONFIG_FILE)) return undefined;
  const { readConfigFile } = await import('../config/file.js');
  // A daemon keeps running on a file that has since been spoilt, and must stay reachable.
  return (await readConfigFile(DEFAULT_CONFIG_FILE, false).catch(() => undefined))?.socket;
}

/** Prints `value` as JSON if that was asked for, and otherwise the lines that describe it. */
export function print<T>(options: ClientOptions, value: T, describe: (value: T) => string[]): void {
  if (options.json) printJson(value);
  else process.stdout.write(`${describe(value).join('\n')}\n`);
}

export function printJson(value: unknown): void {
  process.stdout.write(`${inertJson(JSON.stringify(value, null, 2))}\n`);
}

/** An option, also known as -n, that takes a whole number. */
export function countOption(name: string, fallback: number, describe: string) {
  const coerce = (text: string | number) => {
    if (/^\d{1,15}$/.test(String(text))) return Number(text);
    throw new BadInput(`--${name} must be a whole number.`);
  };
  return { alias: 'n', requiresArg: true, default: fallback, describe, coerce };
}
