// Writes the wire format that the header of bpf/prefetchd.bt defines, for whatever stands in for the probe.
import type { BytePath } from '../../../base/path.js';
import { PIECE_BYTES } from './decoder.js';

const ID_SPACE = 2n ** 52n;

const hex = (numbers: readonly (number | bigint)[]) => numbers.map((number) => number.toString(16)).join(' ');

/** It holds every name that it has sent, so its user must bound those. */
export class WireWriter {
  private readonly ids = new Map<BytePath, number>();
  private text = '';

  /** `device` is the kernel's number for the file system that all paths lie on. */
  constructor(private readonly device: number) {}

  record(kind: string, ...fields: number[]): void {
    this.text += `${kind} ${hex(fields)}\n`;
  }

  /** For `N` and `W`, whose `fields` are those before the length. */
  withText(kind: string, fields: number[], text: BytePath): void {
    const bytes = Buffer.from(text, 'latin1');
    for (let offset = 0; offset < bytes.length; offset += PIECE_BYTES) {
      const piece = new BigUint64Array(PIECE_BYTES / BigUint64Array.BYTES_PER_ELEMENT);
      bytes.copy(new Uint8Array(piece.buffer), 0, offset);
      this.text += `${kind} ${hex([...fields, bytes.length, offset, ...piece])}\n`;
    }
  }

  /** Takes a normal, absolute path. Sends each name once, as the probe does, with ids spread over 52 bits. */
  idOf(path: BytePath): number {
    const known = this.ids.get(path);
    if (known !== undefined) return known;
    const slash = path.lastIndexOf('/');
    const parent = path === '/' ? 0 : this.idOf(path.slice(0, slash) || '/');
    const id = Number((BigInt(this.ids.size + 1) * 0x9e3779b97f4a7c15n) % ID_SPACE);
    this.ids.set(path, id);
    this.withText('N', [id, parent, this.device], path.slice(slash + 1) || '/');
    return id;
  }

  /** What has been written since the last call. */
  take(): Buffer {
    const bytes = Buffer.from(this.text, 'latin1');
    this.text = '';
    return bytes;
  }
}
