import { environmentOf, type Layer } from '../storage/layers.js';
import { run } from '../system/processes.js';
import { leaveBytecode } from './inputs.js';
import type { Workload } from './workload.js';

/** One program for each variant. Each prints "done". */
type Programs = string[];

const script = (program: string) => ['-c', `${program}\nprint("done")`];
const common = { prints: /^done$/m, varies: 'arguments' } as const;

function fromDebian(name: string, title: string, needs: string, programs: Programs): Workload {
  const command: Workload['command'] = ({ directory, variant }) => ({
    argv: [`${directory}/usr/bin/python3`, ...script(programs[variant])],
    env: environmentOf(directory),
  });
  const finish = (directory: string) => leaveBytecode(directory, command);
  const layer = { name, revision: programs, programs: [needs], finish };
  return { name, title, kind: 'script', layer, command, ...common };
}

export const python = fromDebian('python', 'Python imports parts of its standard library', 'python3', [
  'import argparse, asyncio, email.message, http.client, json, unittest',
  'import argparse, asyncio, csv, http.client, json, logging',
  'import asyncio, decimal, email.message, json, tarfile, unittest',
]);

export const sympy = fromDebian('sympy', 'Python imports SymPy', 'python3-sympy', [
  'import sympy; sympy.expand((sympy.Symbol("x") + 1) ** 2)',
  'import sympy; sympy.integrate(sympy.sin(sympy.Symbol("x")))',
  'import sympy; sympy.Matrix([[1, 2], [3, 4]]).inv()',
]);

interface FromConda extends Pick<Workload, 'name' | 'title' | 'kind'> {
  /** The earlier release and the present one, each under the version that names its directory. */
  releases: [version: string, packages: string][];
  programs: Programs;
  /** Writes the files that the programs read. */
  setUp?: string;
}

function fromConda({ releases, programs, setUp = '', ...names }: FromConda): Workload {
  const command: Workload['command'] = ({ directory, variant }) => ({
    argv: [`${directory}/env/bin/python3`, ...script(programs[variant])],
    cwd: directory,
  });
  const [earlier, layer] = releases.map(([version, packages]): Layer => ({
    name: `${names.name}-${version}`,
    revision: [programs, setUp],
    conda: [...packages.split(' '), 'libblas=*=*openblas'],
    async finish(directory) {
      await run([`${directory}/env/bin/python3`, '-c', setUp], { cwd: directory });
      await leaveBytecode(directory, command);
    },
  }));
  return { ...names, layer, earlier, command, ...common };
}

const FRAME = 'import pandas, scipy.stats; frame = pandas.DataFrame({"a": [1, 2, 2], "b": [4, 5, 7]})';

export const pandas = fromConda({
  name: 'pandas',
  title: 'Python imports pandas and SciPy',
  kind: 'imports',
  releases: [
    ['3.12', 'python=3.12.11 pandas=2.2.3 scipy=1.15.2 numpy=2.2.6'],
    ['3.13', 'python=3.13.7 pandas=2.2.3 scipy=1.15.2 numpy=2.2.6'],
  ],
  programs: [
    `${FRAME}; frame.describe().to_string()`,
    `${FRAME}; frame.to_csv()`,
    `${FRAME}; frame.corr("kendall")`,
  ],
});

const FIGURE = 'import matplotlib.pyplot as plot';

export const matplotlib = fromConda({
  name: 'matplotlib',
  title: 'Matplotlib draws one figure',
  kind: 'imports',
  releases: [
    ['3.9', 'python=3.12.11 matplotlib-base=3.9.4 numpy=2.2.6'],
    ['3.10', 'python=3.12.11 matplotlib-base=3.10.6 numpy=2.3.3'],
  ],
  programs: ['png', 'svg', 'pdf'].map(
    (form) => `${FIGURE}; plot.plot([1, 4, 2]); plot.savefig("/dev/null", format="${form}")`,
  ),
});

const LAYERS = 'import torch; weights = torch.load("weights.pt", mmap=True).values()';

export const torch = fromConda({
  name: 'torch',
  title: 'PyTorch runs 192 MiB of mapped weights',
  kind: 'weights',
  releases: [
    ['2.6', 'python=3.12.11 pytorch-cpu=2.6.0 numpy=2.2.6'],
    ['2.7', 'python=3.13.7 pytorch-cpu=2.7.1 numpy=2.2.6'],
  ],
  setUp: 'import torch; torch.save({i: torch.randn(2048, 2048) for i in range(12)}, "weights.pt")',
  programs: ['relu', 'tanh', 'sigmoid'].map(
    (step) =>
      `${LAYERS}; import torch.utils.data, torch._dynamo; [(w @ torch.ones(2048)).${step}() for w in weights]`,
  ),
});

export const sklearn = fromConda({
  name: 'sklearn',
  title: 'scikit-learn searches a mapped model of 120 MiB',
  kind: 'weights',
  releases: [
    ['1.6', 'python=3.12.11 scikit-learn=1.6.1 scipy=1.15.2 numpy=2.2.6'],
    ['1.7', 'python=3.13.7 scikit-learn=1.7.2 scipy=1.16.2 numpy=2.3.3'],
  ],
  setUp: `import joblib, numpy, sklearn.neighbors
joblib.dump(sklearn.neighbors.NearestNeighbors().fit(numpy.random.rand(61440, 256)), "model")`,
  programs: [1, 2, 3].map(
    (count) => `import joblib; joblib.load("model", mmap_mode="r").kneighbors([[0.5] * 256], ${count})`,
  ),
});
