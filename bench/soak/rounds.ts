import { chownSync, copyFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { type Argv, run } from '../system/processes.js';
import type { Sandbox } from '../system/sandbox.js';
import type { Subject } from './subject.js';

const PROGRAMS = 8;
const PROGRAM_FILES = 2000;
const STARTS_PER_PROGRAM = 18;
const CANARY_FILES = 200;
const FLOOD_FILES = 1000;
/** Renames of the flood's directory. The paced ones alone bring more paths than the model holds. */
const PACED_RENAMES = 120;
const RENAMES_PER_BATCH = 4;
const UNPACED_RENAMES = 60;
const FLOODERS = ['left', 'right'];
const SHORT_LIVED = 700;

/** Work and faults for the daemon. Every round is alike, so that samples taken after each can be compared. */
export class Rounds {
  #renames = Object.fromEntries(FLOODERS.map((name) => [name, 0]));
  private readonly image: string;
  private readonly script: string;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly subject: Subject,
  ) {
    this.image = `${sandbox.state}/disk.img`;
    this.script = `${sandbox.memory}/workload.pl`;
    copyFileSync(new URL('workload.pl', import.meta.url), this.script);
  }

  /** The canary is a program that is learned now and never run again. */
  async prepare() {
    const { root, uid } = this.sandbox;
    writeFileSync(this.image, '');
    truncateSync(this.image, 512 * 2 ** 20);
    await run(['mkfs.ext4', '-q', '-b', '4096', '-N', '40000', this.image]);
    await this.#mount();
    chownSync(root, uid, uid);
    for (let program = 0; program < PROGRAMS; program++)
      await this.#do('create', `app${program}`, PROGRAM_FILES, 2000);
    for (const name of FLOODERS) await this.#do('create', `${name}-0`, FLOOD_FILES, 0);
    await this.#do('create', 'canary', CANARY_FILES, 2000);
    for (let start = 0; start < 3; start++) await this.#do('start', 'canary', CANARY_FILES);
  }

  /** The share of the canary's files that are still predicted after its first. */
  async canaryKept() {
    const { predictions } = await this.subject.client.predict(
      [`${this.sandbox.root}/canary/1`],
      CANARY_FILES,
    );
    return predictions.filter(({ path }) => path.includes('/canary/')).length / (CANARY_FILES - 1);
  }

  /** The steps of one round, by name. */
  steps(round: number): Record<string, () => Promise<unknown>> {
    const { subject } = this;
    const { client } = subject;
    const doomed = `doomed${round}`;
    return {
      'stalled follower': () => subject.stallFollower(),
      'remount and cold starts': async () => {
        await subject.quiet();
        await run(['umount', this.sandbox.root]);
        await this.#mount();
        await this.#startPrograms(1);
      },
      'warm starts': () => this.#startPrograms(STARTS_PER_PROGRAM),
      deletions: async () => {
        await this.#do('create', doomed, 500, 2000);
        await this.#do('start', doomed, 500);
        rmSync(`${this.sandbox.root}/${doomed}`, { recursive: true });
        for (let start = 0; start < 2; start++) await this.#do('start', doomed, 500);
      },
      'short-lived processes': () => this.#do('spawn', 'app0', SHORT_LIVED, round * SHORT_LIVED),
      flood: async () => {
        for (let done = 0; done < PACED_RENAMES; done += RENAMES_PER_BATCH)
          await this.#flood(FLOODERS[0], RENAMES_PER_BATCH);
        await Promise.all(FLOODERS.map((name) => this.#flood(name, UNPACED_RENAMES)));
      },
      'reload, explain, forget, checkpoint': async () => {
        subject.reload(round);
        await client.explain(`${this.sandbox.root}/app0/2`);
        await client.forget(`${this.sandbox.root}/app${round % PROGRAMS}/7`);
        await client.checkpoint();
      },
    };
  }

  /** Two at a time. */
  async #startPrograms(times: number) {
    const start = (serial: number) => this.#do('start', `app${serial % PROGRAMS}`, PROGRAM_FILES);
    for (let serial = 0; serial < times * PROGRAMS; serial += 2)
      await Promise.all([start(serial), start(serial + 1)]);
  }

  #flood(name: string, renames: number) {
    const from = this.#renames[name];
    this.#renames[name] += renames;
    return this.#do('flood', name, FLOOD_FILES, from, renames);
  }

  /** Waiting for the daemon after each action keeps most events from being dropped. */
  async #do(...action: Argv) {
    const { root, uid } = this.sandbox;
    const options = { uid, gid: uid, cwd: '/', env: { PATH: '/usr/bin:/bin' } };
    await run(['perl', this.script, root, ...action], options);
    await this.subject.catchUp();
  }

  #mount() {
    return run(['mount', '-o', 'loop', this.image, this.sandbox.root]);
  }
}
