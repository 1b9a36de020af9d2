import { fileURLToPath } from 'node:url';

/** A file of this installation. This module lies two folders down in src/, in dist/ and in a bundle alike. */
export function installedFile(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}
