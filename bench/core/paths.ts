export const FILES_PER_PROGRAM = 500;

/** The made-up path of the file with this number: about 70 bytes, as paths below /usr are. */
export function pathOf(file: number): string {
  const [program, index] = [Math.floor(file / FILES_PER_PROGRAM), file % FILES_PER_PROGRAM];
  return `/usr/lib/application-${program}/site-packages/package-${Math.floor(index / 25)}/module-${index}.cpython.pyc`;
}
