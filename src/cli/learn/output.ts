import { lchown, lstat, open, realpath, rm, stat } from 'node:fs/promises';
import { BadInput, Failure } from '../../base/failure.js';
import { printable } from '../../base/path.js';
import type { Model } from '../../engine/model/model.js';
import { causeOf } from '../../store/file-io.js';
import { exportModel } from '../../store/operations.js';
import { isStdout, writeExport } from '../../store/transfer.js';

const cannotWrite = (file: string, cause: string) =>
  new Failure(`Cannot write ${printable(file)}: ${cause}.`);

/** Tries what `writeModel` will do, and leaves an older model as it is. */
export async function checkWritable(file: string, trace: string | undefined): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  if (file === '-' || file === '' || (existing && !existing.isCharacterDevice() && isStdout(existing)))
    throw new BadInput('Standard output is for the summary. Give -o a file.');
  if (existing?.isDirectory()) throw cannotWrite(file, 'it is a directory');
  if (existing && !existing.isFile()) return;
  const source = trace === undefined ? undefined : await stat(trace).catch(() => undefined);
  if (source && source.dev === existing?.dev && source.ino === existing.ino)
    throw new BadInput(`${printable(file)} is the trace itself. Give -o another file.`);
  const trial = `${existing ? await realpath(file) : file}.${process.pid.toString(36).padStart(8, '0')}.tmp`;
  try {
    await (await open(trial, 'wx', 0o600)).close();
    await rm(trial);
  } catch (error) {
    throw cannotWrite(file, causeOf(error));
  }
}

/** A model is private, since it lists a program's files. Under sudo it goes to the caller, who will pack it. */
export async function writeModel(file: string, model: Model): Promise<void> {
  await writeExport(file, exportModel(model));
  const [uid, gid] = [process.env.SUDO_UID, process.env.SUDO_GID ?? '-1'].map(Number);
  if (process.geteuid?.() !== 0 || !(uid > 0) || !Number.isInteger(gid)) return;
  const written = await realpath(file);
  // A file system with no owners, or one that maps root to nobody, refuses. The model is written all the same.
  if ((await lstat(written)).isFile()) await lchown(written, uid, gid).catch(() => {});
}
