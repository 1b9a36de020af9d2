// The lint rule that keeps src/ in layers, and all code free of cycles. CONTRIBUTING.md says what belongs in each layer.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

/** For each folder, its parts from the top down. A part imports only from later rows. */
const ROWS = {
  '': [['cli'], ['daemon', 'sim'], ['store', 'config', 'control', 'trace'], ['linux'], ['engine'], ['base']],
  linux: [['probe', 'prefetch'], ['mounts'], ['system']],
  engine: [['plan'], ['streams'], ['model']],
};

const sourceAt = (file, specifier) => resolve(dirname(file), specifier.replace(/\.js$/, '.ts'));

/** Why `from` may not import `to`, if it may not. Both are relative to src/. */
function offence(from, to) {
  const [ours, theirs] = [from.split('/'), to.split('/')];
  if (ours[0] === '..') return undefined;
  const level = ours.findIndex((name, depth) => name !== theirs[depth]);
  const rows = ROWS[ours.slice(0, level).join('/')];
  if (!rows) return undefined;
  const [own, other] = [ours, theirs].map((names) => rows.findIndex((row) => row.includes(names[level])));
  if (own < 0 || other < 0) return `${own < 0 ? from : to} is in no layer.`;
  if (other > own) return undefined;
  return `${ours[level]}/ may not import ${theirs[level]}/, which is ${other < own ? 'above' : 'beside'} it.`;
}

/** Kept for a moment only, since an editor's linter outlives the files' contents. */
const imports = new Map();

function importsOf(file) {
  if (imports.size === 0) setTimeout(() => imports.clear(), 10_000).unref();
  if (!imports.has(file)) {
    const { importedFiles } = ts.preProcessFile(existsSync(file) ? readFileSync(file, 'utf8') : '');
    const own = importedFiles.filter(({ fileName }) => fileName.startsWith('.'));
    imports.set(
      file,
      own.map(({ fileName }) => sourceAt(file, fileName)),
    );
  }
  return imports.get(file);
}

/** A chain of imports from `start` to `goal`, if there is one. */
function chain(start, goal, seen = new Set()) {
  if (start === goal) return [goal];
  if (seen.has(start)) return undefined;
  seen.add(start);
  for (const next of importsOf(start)) {
    const rest = chain(next, goal, seen);
    if (rest) return [start, ...rest];
  }
  return undefined;
}

export const layers = {
  create(context) {
    const named = (file) => relative(resolve(context.cwd, 'src'), file);
    function check(node) {
      const specifier = (node.source ?? node.argument?.literal)?.value;
      if (typeof specifier !== 'string' || !specifier.startsWith('.')) return;
      const target = sourceAt(context.filename, specifier);
      const cycle = chain(target, context.filename);
      const message =
        offence(named(context.filename), named(target)) ??
        (cycle &&
          `This import closes a cycle: ${cycle.map((file) => relative(context.cwd, file)).join(' > ')}.`);
      if (message) context.report({ node, message });
    }
    return {
      'ImportDeclaration, ImportExpression, TSImportType, ExportNamedDeclaration, ExportAllDeclaration':
        check,
    };
  },
};
