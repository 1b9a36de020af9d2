import { isPause, type Steps } from '../../../base/steps.js';
import { type FileId, type LateSection, NO_FILE, type Sections } from '../predictor.js';
import { bytesOf, check, readColumn } from '../sections.js';
import { encodedWords, joined, type PageList, readList, weightOf, writeList } from './page-list.js';

export interface ProgramUse {
  readonly file: FileId;
  /** The binary of the process, or NO_FILE if that is not known. */
  readonly program: FileId;
  readonly list: PageList;
}

const MAX_PROGRAMS_PER_FILE = 4;
/** Over all files. About 8 MB, and ten times what a desktop's binaries need. */
const MAX_WORDS = 1 << 21;
/** Format 1 could hold this much, and a loaded model is never cut. */
const MAX_LOADED_WORDS = 1 << 26;
const USES_PER_PIECE = 256;

/** The pages that each program lately needed of each large file. They serve where no route knows better. */
export class ProgramPages {
  /** Both the map and each list have the most recently learned last. Lists are replaced, not changed. */
  private readonly byFile = new Map<FileId, readonly ProgramUse[]>();
  private words = 0;
  private maxWords = MAX_WORDS;

  get bytes(): number {
    return 4 * this.words;
  }

  of(file: FileId, program: FileId): PageList | undefined {
    return this.byFile.get(file)?.find((use) => use.program === program)?.list;
  }

  /** Whichever program's it is. */
  latest(file: FileId): PageList | undefined {
    return this.byFile.get(file)?.at(-1)?.list;
  }

  set(file: FileId, program: FileId, list: PageList): void {
    const others = (this.byFile.get(file) ?? []).filter((use) => use.program !== program);
    this.replace(file, [...others, { file, program, list }].slice(-MAX_PROGRAMS_PER_FILE));
    for (const oldest of this.byFile.keys()) {
      if (this.words <= this.maxWords) break;
      this.replace(oldest, []);
    }
  }

  *forgetting(gone: Uint8Array): Steps {
    const stays = ({ file, program }: ProgramUse) => gone[file] !== 1 && gone[program] !== 1;
    let turn = 0;
    for (const file of [...this.byFile.keys()]) {
      const uses = this.byFile.get(file) ?? [];
      if (!uses.every(stays)) this.replace(file, uses.filter(stays));
      if (isPause(turn++)) yield;
    }
  }

  *absorbing(other: ProgramPages, rename: Int32Array): Steps {
    for (const use of [...other.byFile.values()].flat()) {
      const [file, program] = [rename[use.file] ?? NO_FILE, rename[use.program] ?? NO_FILE];
      if (file !== NO_FILE) this.set(file, program, joined(this.of(file, program), use.list));
      yield;
    }
  }

  snapshot(): LateSection {
    const uses = [...this.byFile.values()].flat();
    const wordsOf = (some: ProgramUse[]) => some.reduce((sum, { list }) => sum + 2 + encodedWords(list), 0);
    function* pieces() {
      for (let first = 0; first < uses.length; first += USES_PER_PIECE) {
        const some = uses.slice(first, first + USES_PER_PIECE);
        const words = new Uint32Array(wordsOf(some));
        let at = 0;
        for (const { file, program, list } of some) {
          words.set([file, program], at);
          at = writeList(list, words, at + 2);
        }
        yield bytesOf(words);
      }
    }
    return { length: wordsOf(uses) * Uint32Array.BYTES_PER_ELEMENT, pieces };
  }

  *loading(sections: Sections, isFile: (file: FileId) => boolean): Steps {
    const words = readColumn(sections, 'pages', Uint32Array);
    this.maxWords = MAX_LOADED_WORDS;
    for (let at = 0; at < words.length;) {
      const [file, program, list] = [words[at], words[at + 1] | 0, readList(words, at + 2)];
      check(isFile(file) && (program === NO_FILE || isFile(program)), 'a page range is malformed');
      this.set(file, program, list);
      at += 2 + encodedWords(list);
      yield;
    }
    this.maxWords = Math.max(MAX_WORDS, this.words);
  }

  private replace(file: FileId, uses: readonly ProgramUse[]): void {
    const weigh = (some: readonly ProgramUse[] = []) =>
      some.reduce((sum, { list }) => sum + weightOf(list), 0);
    this.words += weigh(uses) - weigh(this.byFile.get(file));
    this.byFile.delete(file);
    if (uses.length > 0) this.byFile.set(file, uses);
  }
}
