import { fileURLToPath } from 'node:url';
import { run } from '../system/processes.js';

const CALL = `const [module, name, args] = process.argv.slice(1);
console.log(JSON.stringify(await (await import(module))[name](...JSON.parse(args))));`;

/**
 * Calls a function of a module in this folder in a new process, which starts with a cold compiler and an
 * empty heap as the daemon does, and leaves the benchmark's own process small.
 */
export async function callApart(module, name, ...args) {
  const path = fileURLToPath(new URL(module, import.meta.url));
  const node = [process.execPath, '--input-type=module', '--eval', CALL];
  return JSON.parse(await run([...node, path, name, JSON.stringify(args)]));
}
