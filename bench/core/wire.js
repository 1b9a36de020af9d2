// Writes events in the probe's wire format, which the header of bpf/prefetchd.bt defines.
const PIECE_BYTES = 64;
const DEVICE = 8 << 20;
const CACHED_UNKNOWN = 0;
const ID_SPACE = 2n ** 52n;

const hex = (...numbers) => numbers.map((number) => number.toString(16)).join(' ');

export class WireEncoder {
  #ids = new Map();
  #lines = [];

  /** Takes opens, execs, forks and exits; gives whether `event` was one of them. */
  add({ kind, timeMs, pid, path, sizeBytes, directory, command, place, child }) {
    const head = hex(Math.round(timeMs * 1000), pid);
    const file = () =>
      hex(this.#idOf(path.split('/').filter((name) => !/^\.{0,2}$/.test(name))), Math.max(0, sizeBytes));
    let line;
    if (kind === 'open') line = directory ? `D ${head} ${file()}` : `O ${head} ${file()} ${CACHED_UNKNOWN} 0`;
    else if (kind === 'exec') line = `X ${head} ${file()} ${hex(CACHED_UNKNOWN, 0, command, place, 0, 0, 0)}`;
    else if (kind === 'fork') line = `F ${head} ${hex(child)}`;
    else if (kind === 'exit') line = `Q ${head}`;
    else return false;
    this.#lines.push(line);
    return true;
  }

  /** What has been added since the last call. */
  take() {
    return Buffer.from(
      this.#lines
        .splice(0)
        .map((line) => `${line}\n`)
        .join(''),
      'latin1',
    );
  }

  /** Sends each name once, as the probe does. Ids are spread over 52 bits, as real ones are. */
  #idOf(names) {
    const key = names.join('/');
    if (this.#ids.has(key)) return this.#ids.get(key);
    const parent = names.length > 0 ? this.#idOf(names.slice(0, -1)) : 0;
    const id = Number((BigInt(this.#ids.size + 1) * 0x9e3779b97f4a7c15n) % ID_SPACE);
    this.#ids.set(key, id);
    const name = Buffer.from(names.at(-1) ?? '/', 'latin1');
    for (let offset = 0; offset < name.length; offset += PIECE_BYTES) {
      const piece = name.toString('hex', offset, offset + PIECE_BYTES).replace(/../g, '\\x$&');
      this.#lines.push(`N ${hex(id, parent, DEVICE, name.length, offset)} ${piece}`);
    }
    return id;
  }
}
