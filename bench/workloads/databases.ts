// Programs that read scattered parts of large files. A variant has other keys behind the same command line.
import { chownSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { environmentOf } from '../storage/layers.js';
import { install } from '../system/apt.js';
import { behindRoot } from '../system/launch.js';
import { run } from '../system/processes.js';
import { drawn, inPython, MIB, numbered, writeFiles } from './inputs.js';
import type { Place, Workload } from './workload.js';

/** Four to a page, so 100 MiB. */
const ROWS = 102_400;
const KEYS = 800;
const FILL = `CREATE TABLE items (key INTEGER PRIMARY KEY, value BLOB);
INSERT INTO items SELECT value, randomblob(1000) FROM generate_series(1, ${ROWS});`;

export const sqlite: Workload = {
  name: 'sqlite',
  title: 'SQLite looks up 800 keys in 100 MiB',
  kind: 'database',
  layer: {
    name: 'sqlite',
    revision: FILL,
    finish: (directory) => install(['sqlite3']).then(() => run(['sqlite3', `${directory}/items.db`, FILL])),
  },
  packages: ['sqlite3'],
  prints: new RegExp(`^(1000\n){${KEYS}}`),
  varies: 'keys',
  command({ directory, variant }) {
    const query = (at: number) =>
      `SELECT length(value) FROM items WHERE key = ${1 + drawn(ROWS, variant, at)};`;
    return {
      argv: ['sqlite3', '-init', '/dev/null', '-readonly', `${directory}/items.db`, '.read keys.sql'],
      inputs: { 'keys.sql': numbered(KEYS, query).join('\n') },
    };
  },
};

/** initdb wants a user with a name. */
const NOBODY = 65534;

/** Runs `work` between the start and the stop of a server that has only a Unix socket, in `out`. */
function withPostgres(work: string, { directory, out, variant }: Place) {
  // pg_ctl would start it in a session of its own, where nothing could end it with the rest.
  const start = `postgres -k "$PGHOST" -c listen_addresses= -c max_wal_size=64MB 2>"$PGHOST/log" &
until grep -qs ^ready "$PGDATA/postmaster.pid"; do kill -0 $!; sleep 0.1; done`;
  return {
    argv: ['sh', '-ec', `${start}; trap 'kill -INT $!; wait' EXIT; ${work}`],
    env: {
      ...environmentOf(directory),
      PATH: `${directory}/server/bin:/usr/bin:/bin`,
      PGDATA: `${directory}/data`,
      PGHOST: out,
      PGUSER: 'postgres',
      PGBENCH_RANDOM_SEED: `${variant}`,
    },
  };
}

export const postgres: Workload = {
  name: 'postgres',
  title: 'PostgreSQL starts, answers 2,000 point queries at scale 30, and stops',
  kind: 'database',
  layer: {
    name: 'postgres',
    revision: 1,
    // conda-forge's works only where it was installed.
    programs: ['postgresql'],
    without: /^(?!lib|postgresql-(client-)?\d)|llvm|z3|perl/,
    async finish(directory) {
      const [major] = readdirSync(`${directory}/usr/lib/postgresql`);
      symlinkSync(`usr/lib/postgresql/${major}`, `${directory}/server`);
      const out = `${directory}/home`;
      for (const own of [out, `${directory}/data`]) {
        mkdirSync(own);
        chownSync(own, NOBODY, NOBODY);
      }
      const { argv, env } = withPostgres('pgbench -iq -s 30', { directory, out, variant: 0 });
      for (const step of [['initdb', '--no-sync', '-U', 'postgres', '--auth=trust'], argv]) {
        const launch = behindRoot(['unshare', '--net'], { argv: step, env, cwd: out, uid: NOBODY });
        await run(launch.argv, launch);
      }
    },
  },
  owns: 'data',
  listens: true,
  prints: /processed: 2000\/2000/,
  varies: 'keys',
  command: (place) => withPostgres('pgbench -n -S -t 2000', place),
};

/** A layer that the machine's Python fills. */
const filledBy = (name: string, needs: string, program: string) => ({
  name,
  revision: program,
  finish: (cwd: string) => install([needs]).then(() => run(['/usr/bin/python3', '-c', program], { cwd })),
});

export const mappedIndex: Workload = {
  name: 'mapped-index',
  title: 'a program reads 3,000 random bytes of a mapped 256 MiB',
  kind: 'index',
  layer: { name: 'index', revision: 1, finish: (directory) => writeFiles(directory, ['index'], 256 * MIB) },
  ...inPython(`import mmap; index = mmap.mmap(os.open("index", os.O_RDONLY), 0, prot=mmap.PROT_READ)
index.madvise(mmap.MADV_RANDOM)
for _ in range(3000): index[random.randrange(len(index))]`),
};

export const hotSet: Workload = {
  name: 'hot-set',
  title: 'a program makes 2,500 reads of the hot tenth of four files of 64 MiB',
  kind: 'index',
  layer: { name: 'tables', revision: 1, finish: (directory) => writeFiles(directory, [...'abcd'], 64 * MIB) },
  ...inPython(`files = [os.open(name, os.O_RDONLY) for name in "abcd"]
hot = random.Random(0).sample(range(32768), 3277)
for block in random.choices(hot, k=2500): os.pread(files[block % 4], 8192, block // 4 * 8192)`),
};

export const lmdb: Workload = {
  name: 'lmdb',
  title: 'LMDB looks up 1,200 keys in a mapped 160 MiB',
  kind: 'index',
  layer: filledBy(
    'lmdb',
    'python3-lmdb',
    `import lmdb, os
with lmdb.open("store", map_size=1 << 28, lock=False).begin(write=True) as store:
  for key in range(160000): store.put(b"%08d" % key, os.urandom(900), append=True)`,
  ),
  ...inPython(
    `import lmdb; store = lmdb.open("store", readonly=True, lock=False).begin()
for _ in range(1200): assert store.get(b"%08d" % random.randrange(160000))`,
    ['python3-lmdb'],
  ),
};

export const leveldb: Workload = {
  name: 'leveldb',
  title: 'LevelDB looks up 1,500 keys among the hot twentieth of 120 MiB',
  kind: 'database',
  layer: filledBy(
    'leveldb',
    'python3-plyvel',
    `import os, plyvel; store = plyvel.DB("store", create_if_missing=True)
for key in range(30000): store.put(b"%08d" % key, os.urandom(4000))
store.compact_range(); store.close()`,
  ),
  owns: 'store',
  ...inPython(
    `import plyvel; store = plyvel.DB("store"); hot = random.Random(0).sample(range(30000), 1500)
for key in random.choices(hot, k=1500): assert store.get(b"%08d" % key)`,
    ['python3-plyvel'],
  ),
};
