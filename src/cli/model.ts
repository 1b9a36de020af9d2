import type { Argv, CommandModule } from 'yargs';
import { BadInput } from '../base/failure.js';
import { type BytePath, pathFromText, printable, printablePath } from '../base/path.js';
import { formatCounted, formatSize } from '../base/units.js';
import { type ClientOptions, clientOptions, connect, printJson } from './client-options.js';
import { modelPath, ownPath } from './paths/model-path.js';
import type { Model } from '../engine/model/model.js';
import type { ModelHolder } from '../store/offline.js';

interface Options extends ClientOptions {
  stateDir?: string;
  predictor?: string;
}

function whereOptions(yargs: Argv) {
  return clientOptions(yargs)
    .option('state-dir', {
      type: 'string',
      requiresArg: true,
      conflicts: 'socket',
      describe: 'Work on this state directory instead of asking the daemon',
    })
    .option('predictor', {
      type: 'string',
      requiresArg: true,
      implies: 'state-dir',
      describe: "Which predictor's checkpoint in the state directory",
      defaultDescription: 'the one saved last',
    });
}

async function holderOf(options: Options): Promise<ModelHolder> {
  if (options.stateDir === undefined) return connect(options);
  const { OfflineModel } = await import('../store/offline.js');
  const warn = (text: string) => process.stderr.write(`prefetchd: ${text}\n`);
  return new OfflineModel(options.stateDir, options.predictor, { info: warn, warn });
}

/** OLD is a path on another machine, so it is not resolved here. NEW is, as the probe would report it. */
async function parseMap(text: string): Promise<{ from: BytePath; to: BytePath }> {
  const match = /^([/@].*?)=([/@].*)$/s.exec(text);
  if (!match)
    throw new BadInput(`--map takes OLD=NEW, each an absolute path or @VOLUME, not "${printable(text)}".`);
  return { from: pathFromText(match[1]), to: await modelPath(match[2]) };
}

const countFiles = (count: number) => formatCounted(count, 'file');

interface ExportOptions extends Options {
  file: string;
  under?: string;
  model?: string;
  list?: string;
  root?: string;
  program?: string;
}

const LIST_FORMS = ['plain', 'estargz', 'nydus', 'soci', 'squashfs'] as const;
const optionalPath = (argument?: string) => (argument === undefined ? undefined : modelPath(argument));

async function readModelFile({ file }: ExportOptions, model: string): Promise<Model> {
  const [target, source] = await Promise.all([file, model].map(ownPath));
  if (target === source)
    throw new BadInput(`${printable(file)} is the model itself. Name another file to write.`);
  return (await import('../store/read-model.js')).readModel(model);
}

async function exportModel(options: ExportOptions): Promise<void> {
  const { writeExport } = await import('../store/transfer.js');
  const under = await optionalPath(options.under);
  const bytes =
    options.model === undefined
      ? await (await holderOf(options)).exportModel(under)
      : (await import('../store/operations.js')).exportModel(
          await readModelFile(options, options.model),
          under,
        );
  if ((await writeExport(options.file, bytes)) === 'stdout') return;
  if (options.json) printJson({ file: options.file, bytes: bytes.length });
  else console.log(`Wrote ${formatSize(bytes.length)} to ${printable(options.file)}.`);
}

async function exportList(options: ExportOptions): Promise<void> {
  const { file, list, program } = options;
  const form = LIST_FORMS.find((name) => name === (list || 'plain'));
  if (!form)
    throw new BadInput(`--list takes one of ${LIST_FORMS.join(', ')}, not "${printable(list ?? '')}".`);
  const [{ describeLeftOut, listOf }, { parseModel }, { writeExport }] = await Promise.all([
    import('./list/list.js'),
    import('../store/read-model.js'),
    import('../store/transfer.js'),
  ]);
  const model =
    options.model === undefined
      ? parseModel(await (await holderOf(options)).exportModel())
      : await readModelFile(options, options.model);
  const { bytes, ...counts } = listOf(model, form, {
    root: await optionalPath(options.root),
    under: await optionalPath(options.under),
    program: program?.includes('/') ? await modelPath(program) : program && pathFromText(program),
  });
  const leftOut = describeLeftOut(counts);
  // Unlike a model, a list may go to a terminal.
  if (file === '-') process.stdout.write(bytes);
  if (file === '-' || (await writeExport(file, bytes)) === 'stdout') {
    if (leftOut) process.stderr.write(`prefetchd: ${leftOut}\n`);
  } else if (options.json) printJson({ file, bytes: bytes.length, form, ...counts });
  else console.log(`Listed ${countFiles(counts.files)} in ${printable(file)}. ${leftOut}`.trim());
}

const exportCommand: CommandModule<object, ExportOptions> = {
  command: 'export <file>',
  describe: 'Write the model, a part of it, or a list for another tool to a file',
  builder: (yargs) =>
    whereOptions(yargs)
      .positional('file', { type: 'string', demandOption: true, describe: 'Where to write; - for a pipe' })
      .nargs('file', 1)
      .option('under', { type: 'string', requiresArg: true, describe: 'Only the files below this path' })
      .option('model', {
        type: 'string',
        requiresArg: true,
        conflicts: ['socket', 'state-dir'],
        describe: 'Export from this model file instead of asking the daemon',
      })
      .option('list', {
        type: 'string',
        describe: `Write the files in the order of need, in one of the forms ${LIST_FORMS.join(', ')}`,
        defaultDescription: 'plain',
      })
      .option('root', {
        type: 'string',
        requiresArg: true,
        describe: "With --list: name the files from this directory, or from a container's @VOLUME",
      })
      .option('program', {
        type: 'string',
        requiresArg: true,
        describe: 'With --list: only what this binary and its children need',
      })
      .example('$0 model export app.model --under /opt/app', 'Export what was learned about one application')
      .example('$0 model export order.json --list estargz --model app.model', 'Make a list for ctr-remote'),
  async handler(options) {
    if (options.list !== undefined) return exportList(options);
    const flag = (['root', 'program'] as const).find((name) => options[name] !== undefined);
    if (flag) throw new BadInput(`--${flag} chooses what goes into a list. Add --list, or use --under.`);
    return exportModel(options);
  },
};

const importCommand: CommandModule<object, Options & { file: string; map?: string[] }> = {
  command: 'import <file>',
  describe: 'Merge an exported model into this one',
  builder: (yargs) =>
    whereOptions(yargs)
      .positional('file', { type: 'string', demandOption: true, describe: 'What to read; - for a pipe' })
      .nargs('file', 1)
      .option('map', {
        type: 'string',
        array: true,
        nargs: 1,
        describe: 'Move the paths below OLD to NEW, given as OLD=NEW; may be repeated',
      })
      .example('$0 model import app.model --map /opt/app=/srv/app', 'Import for another location')
      .example('$0 model import app.model --state-dir /mnt/image/var/lib/prefetchd', 'Prepare an image'),
  async handler(options) {
    const { readImport } = await import('../store/transfer.js');
    const maps = await Promise.all((options.map ?? []).map(parseMap));
    const bytes = await readImport(options.file);
    const result = await (await holderOf(options)).importModel(bytes, maps);
    if (options.json) printJson(result);
    else
      console.log(
        `Imported ${countFiles(result.imported)}. The model now knows ${countFiles(result.files)}.`,
      );
  },
};

const forgetCommand: CommandModule<object, Options & { path: string }> = {
  command: 'forget <path>',
  describe: 'Remove a path and all below it from the model and its checkpoints',
  builder: (yargs) =>
    whereOptions(yargs)
      .positional('path', { type: 'string', demandOption: true, describe: 'A file or directory' })
      .example('$0 model forget ~/private', 'Forget a directory'),
  async handler(options) {
    const path = await modelPath(options.path);
    const result = await (await holderOf(options)).forget(path);
    if (options.json) printJson(result);
    else if (result.forgotten === 0) console.log(`The model knew nothing under ${printablePath(path)}.`);
    else console.log(`Forgot ${countFiles(result.forgotten)} under ${printablePath(path)}.`);
  },
};

const graphCommand: CommandModule<object, Options & { path: string }> = {
  command: 'graph <path>',
  describe: "Write a file's partition as Graphviz DOT",
  builder: (yargs) =>
    whereOptions(yargs)
      .positional('path', { type: 'string', demandOption: true, describe: 'A file that the model knows' })
      .example('$0 model graph /usr/bin/python3 | dot -Tsvg > python.svg', 'Draw what follows Python'),
  async handler(options) {
    const dot = await (await holderOf(options)).graph(await modelPath(options.path));
    if (options.json) printJson({ dot });
    else process.stdout.write(dot);
  },
};

export const model: CommandModule = {
  command: 'model',
  describe: 'Export, import, prune or draw what has been learned',
  builder: (yargs) =>
    yargs
      .command(exportCommand)
      .command(importCommand)
      .command(forgetCommand)
      .command(graphCommand)
      .demandCommand(1, 'Choose export, import, forget or graph.')
      .example('$0 model export fleet.model', 'Save the model, to import it on other machines'),
  handler() {},
};
