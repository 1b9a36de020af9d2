// `prefetchd warm` races the command that it starts. Loading its 70 modules one by one would take half of the time
// before its first read, so this joins them into two files: what starts the command, and the rest.
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const dist = (path) => fileURLToPath(new URL(`../dist/${path}`, import.meta.url));

await build({
  input: dist('cli/warm/fast-path.js'),
  platform: 'node',
  output: {
    // As deep as base/installation.js, which finds files from its own place.
    dir: dist('warm-bundle'),
    cleanDir: true,
    format: 'cjs',
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name].cjs',
  },
});
