import { fileURLToPath } from 'node:url';
import { run } from '../system/processes.js';
import { NODE_WITH_TYPES, PROJECT } from '../system/project.js';
import type { build, loadAndSave } from './large-model.js';
import type { replay } from './replay.js';

interface Functions {
  build: typeof build;
  loadAndSave: typeof loadAndSave;
  replay: typeof replay;
}

export type ResultOf<Name extends keyof Functions> = Awaited<ReturnType<Functions[Name]>>;

const MODULES = { build: 'large-model.ts', loadAndSave: 'large-model.ts', replay: 'replay.ts' };

const CALL = `const [module, name, args] = process.argv.slice(1);
console.log(JSON.stringify(await (await import(module))[name](...JSON.parse(args))));`;

/**
 * Calls a function of this folder in a new process, which starts with a cold compiler and an empty heap as
 * the daemon does, and leaves the benchmark's own process small.
 */
export async function callApart<Name extends keyof Functions>(
  name: Name,
  ...args: Parameters<Functions[Name]>
): Promise<ResultOf<Name>> {
  const path = fileURLToPath(new URL(MODULES[name], import.meta.url));
  const node = [...NODE_WITH_TYPES, '--input-type=module', '--eval', CALL];
  return JSON.parse(
    await run([...node, path, name, JSON.stringify(args)], { cwd: PROJECT }),
  ) as ResultOf<Name>;
}
