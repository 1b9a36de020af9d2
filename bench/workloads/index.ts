import { eslint } from './eslint.js';
import { javac } from './java.js';
import { ipython, scipy, sympy } from './python.js';
import { glimpse, grep } from './search.js';
import { server } from './server.js';
import { cBuild, compile, link, parallelMake, patchAndRebuild } from './toolchain.js';

/** One start-up for each kind of runtime. */
export const STARTS = [scipy, eslint, javac, server];

/** The real programs, in the order of a pass, which keeps relatives apart. */
export const PROGRAMS = [
  scipy,
  cBuild,
  grep,
  sympy,
  link,
  eslint,
  parallelMake,
  ipython,
  compile,
  javac,
  glimpse,
  server,
  patchAndRebuild,
];
