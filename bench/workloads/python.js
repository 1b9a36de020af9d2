import { environmentOf } from '../storage/layers.js';
import { run } from '../system/processes.js';

const PROGRAMS = {
  scipy: 'import scipy.stats; print(scipy.stats.norm.cdf(0))',
  sympy: 'import sympy; print(sympy.expand((sympy.Symbol("x") + 1) ** 2))',
  ipython: 'import IPython; print(IPython.InteractiveShell.__name__)',
};

function python(directory, program) {
  return {
    argv: [`${directory}/usr/bin/python3`, '-c', program],
    env: environmentOf(directory, ['blas', 'lapack']),
  };
}

const layer = {
  name: 'python',
  revision: 1,
  programs: ['python3-scipy', 'python3-sympy', 'python3-ipython'],
  // scipy depends on a C++ toolchain, for a compiler that importing it never uses.
  without: /-dev(-bin)?$|^(gcc|g\+\+|cpp|binutils|libjs|libopenblas|lib[alt]san|libubsan|python3-pythran)/,
  packages: ['libblas3', 'liblapack3'],
  async finish(directory) {
    // Leaves the bytecode that installing the packages would have.
    for (const program of Object.values(PROGRAMS)) {
      const { argv, env } = python(directory, program);
      await run(argv, { env });
    }
  },
};

function workload(name, title, prints) {
  return { name, title, layer, prints, command: (directory) => python(directory, PROGRAMS[name]) };
}

export const scipy = workload('scipy', 'Python imports scipy.stats', /^0\.5$/m);
export const sympy = workload('sympy', 'Python imports sympy', /^x\*\*2 \+ 2\*x \+ 1$/m);
export const ipython = workload('ipython', 'Python imports IPython', /^InteractiveShell$/m);
