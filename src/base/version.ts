import { readFileSync } from 'node:fs';
import { installedFile } from './installation.js';

export function version(): string {
  const manifest = readFileSync(installedFile('package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}
