// Two commands start against the clock: `warm` races the command that it starts, and `run` may start from a cold
// disk, where each of its 200 modules would be a wait. This joins the modules of each into a few files.
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const dist = (path) => fileURLToPath(new URL(`../dist/${path}`, import.meta.url));

/** Takes in a package that the source requires so as to spare itself the parser of CommonJS exports. */
const inlinePino = {
  name: 'inline-pino',
  transform: (code) => code.replace("createRequire(import.meta.url)('pino')", "require('pino')"),
};

const bundle = (input, folder) =>
  build({
    input: dist(input),
    platform: 'node',
    plugins: [inlinePino],
    output: {
      // As deep as base/installation.js, which finds files from its own place.
      dir: dist(folder),
      cleanDir: true,
      format: 'cjs',
      entryFileNames: '[name].cjs',
      chunkFileNames: '[name].cjs',
      // V8 keeps a script's source in memory, at two bytes a character if any is beyond Latin-1.
      comments: false,
    },
  });

await bundle('cli/warm/fast-path.js', 'warm-bundle');
await bundle('cli/run-fast-path.js', 'run-bundle');
