import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cached } from './cache.js';
import { install } from './apt.js';
import { run } from './processes.js';

export async function cc(...args: string[]): Promise<void> {
  await install(['gcc', 'libc6-dev']);
  await run(['cc', '-O2', ...args]);
}

async function flagsFor(library: string): Promise<string[]> {
  await install([`lib${library}-dev`, 'pkg-config']);
  return (await run(['pkg-config', '--cflags', '--libs', library])).trim().split(/\s+/);
}

/** The path of the program that one C file makes. `library` is a name that pkg-config knows. */
export async function compiled(source: URL, { library }: { library?: string } = {}): Promise<string> {
  const name = basename(source.pathname, '.c');
  const directory = await cached(name, readFileSync(source, 'utf8'), async (draft) => {
    const flags = library ? await flagsFor(library) : [];
    await cc(fileURLToPath(source), '-o', `${draft}/${name}`, ...flags, '-pthread');
  });
  return `${directory}/${name}`;
}
