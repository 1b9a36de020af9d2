// Large programs with runtimes of their own. Their launchers know only where they were installed, so they are passed by.
import type { Workload } from './workload.js';

export const r: Workload = {
  name: 'r',
  title: 'R loads the tidyverse and fits a model',
  kind: 'large',
  layer: { name: 'r', revision: 1, conda: ['r-base=4.4.3', 'r-tidyverse=2.0.0'] },
  prints: /^done$/m,
  varies: 'arguments',
  command({ directory, variant }) {
    const home = `${directory}/env/lib/R`;
    const work = ['lm(mpg ~ wt, mtcars)', 'count(mtcars, cyl)', 'str_to_upper(letters)'][variant];
    return {
      argv: [`${home}/bin/exec/R`, '--vanilla', '--no-echo', `--file=main-${variant}.R`],
      env: { R_HOME: home, R_SHARE_DIR: `${home}/share`, TZ: 'UTC' },
      inputs: { [`main-${variant}.R`]: `library(tidyverse); invisible(${work}); cat("done\\n")` },
    };
  },
};

export const octave: Workload = {
  name: 'octave',
  title: 'Octave solves an equation',
  kind: 'large',
  layer: { name: 'octave', revision: 1, conda: ['octave=10.3.0'] },
  prints: /^done$/m,
  varies: 'arguments',
  command: ({ directory, variant }) => ({
    argv: [
      ...[`${directory}/env/bin/octave-cli`, '--norc', '--no-history', '--eval'],
      `x = ${['ode45(@(t, y) -y, [0 1], 1)', 'fzero(@cos, 1)', 'polyfit(1:3, 2:4, 1)'][variant]}; disp("done")`,
    ],
    env: { OCTAVE_HOME: `${directory}/env` },
  }),
};
