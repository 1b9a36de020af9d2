// What one node has learned of an image, on another node.
import { mkdtempSync } from 'node:fs';
import { lazyContainerd } from '../containers/engines.js';
import { Fleet, type Start } from '../containers/fleet.js';
import { IMAGES, pythonImage } from '../containers/python-image.js';
import { fromMemory, pullLazily, SlowRegistry } from '../containers/registry.js';
import { prefetchd } from '../daemon.js';
import { count, finePercent, milliseconds, percent, rangeOf } from '../report/format.js';
import { median } from '../report/statistics.js';
import { progressOfRun } from '../system/progress.js';
import type { Scenario } from './scenario.js';

const ROUNDS = { cloud: 5, lazy: 5 };

interface Baseline {
  coldMs: number;
  warmMs: number;
}

const waitRemoved = ({ coldMs, warmMs }: Baseline, elapsedMs: number) =>
  (coldMs - elapsedMs) / (coldMs - warmMs);

const inVain = (starts: Start[]) => ({
  format: count,
  value: Math.max(...starts.map((start) => start.inVain)),
  atMost: 20,
});

interface OtherNode {
  repeated: Start;
  rounds: (Baseline & Start)[];
  /** By the name of the image. */
  releases: Record<string, Start>;
  /** On the node that learned the known image, and on the other. */
  sibling: Start[];
  twin: Start[];
}

export const otherNode: Scenario<OtherNode> = {
  name: 'other-node',
  ownCheckoutOnly: true,

  async measure(session) {
    const fleet = await Fleet.of(session);
    const { first, second, known, taught, imported } = fleet;
    const start = async (what: string, state: string, ...run: Parameters<Fleet['timeCold']>) => {
      const result = await fleet.under(state, () => fleet.timeCold(...run));
      progressOfRun('Podman', what, result.elapsedMs);
      return result;
    };
    const repeated = await start('the same node', taught, first, known);
    const data: OtherNode = { repeated, rounds: [], releases: {}, sibling: [], twin: [] };
    while (data.rounds.length < (session.plan.options.rounds ?? ROUNDS.cloud)) {
      const baseline = {
        coldMs: await fleet.timeCold(second, known),
        warmMs: await fleet.time(second, known),
      };
      data.rounds.push({ ...baseline, ...(await start('another node', imported, second, known)) });
    }
    for (const name of Object.keys(IMAGES).filter((each) => each.startsWith('new-')))
      data.releases[name] = await start(name, imported, second, await fleet.load(name, second));
    for (const name of ['sibling', 'twin'] as const) {
      const image = await fleet.load(name, first, second);
      data[name] = [await start(name, taught, first, image), await start(name, imported, second, image)];
    }
    return data;
  },

  findings({ data: { repeated, rounds, releases, sibling, twin } }) {
    const ofRepeated = (starts: Start[]) => ({
      format: percent,
      value: Math.min(...starts.map(({ prefetched }) => prefetched)) / repeated.prefetched,
      note: `of ${count(repeated.prefetched)} files`,
      atLeast: 0.8,
    });
    const typical = (field: keyof Baseline) => median(rounds.map((round) => round[field]));
    const baseline = { coldMs: typical('coldMs'), warmMs: typical('warmMs') };
    return [
      { what: 'Files prefetched on another node against a repeated start, worst', ...ofRepeated(rounds) },
      { what: 'The same after one layer changes, worst of four', ...ofRepeated(Object.values(releases)) },
      { what: 'Files read in vain for a sibling image, worst', ...inVain(sibling) },
      { what: 'The same if its script has the very same size', ...inVain(twin) },
      {
        what: 'Wait removed on another node, median',
        format: percent,
        value: median(rounds.map((round) => waitRemoved(round, round.elapsedMs))),
        note: `cold ${milliseconds(baseline.coldMs)}, warm ${milliseconds(baseline.warmMs)}`,
        atLeast: 0.8,
      },
      {
        what: 'Wait removed after one layer changes, median',
        format: percent,
        value: median(Object.values(releases).map(({ elapsedMs }) => waitRemoved(baseline, elapsedMs))),
      },
    ];
  },
};

/** Each time includes the pull, during which the snapshotter begins to fetch a list. */
type LazyStarts = Baseline & { listedMs: number; prefetchd: Start };
type LazyRound = LazyStarts & { fromMemory: LazyStarts };

interface LazyImage {
  rounds: LazyRound[];
  sibling: Start;
  twin: Start;
}

export const lazyImage: Scenario<LazyImage> = {
  name: 'lazy-image',
  ownCheckoutOnly: true,

  async measure(session) {
    const fleet = await Fleet.of(session);
    const { host, directory, known } = fleet;
    const list = `${directory}/list`;
    await prefetchd('model', 'export', list, '--list', 'estargz', '--model', fleet.model);
    const registry = await SlowRegistry.start(host, `${directory}/builder`);
    const [plain, listed] = [
      await registry.publish(known, 'plain'),
      await registry.publish(known, 'listed', list),
    ];

    async function onNewNode(what: string, image: { name: string }, again = false): Promise<Baseline> {
      const node = await lazyContainerd(host, mkdtempSync(`${directory}/node-`));
      const startMs = performance.now();
      await pullLazily(node, image);
      const pullMs = Math.round(performance.now() - startMs);
      const coldMs = pullMs + (await fleet.time(node, image));
      const warmMs = again ? pullMs + (await fleet.time(node, image)) : NaN;
      progressOfRun('eStargz', what, coldMs);
      await node.stop();
      return { coldMs, warmMs };
    }

    const underDaemon = (what: string, image: { name: string }) =>
      fleet.under(fleet.imported, async () => (await onNewNode(what, image)).coldMs);
    const startsOf = async (images: { name: string }[]): Promise<LazyStarts> => ({
      ...(await onNewNode('no list', images[0], true)),
      listedMs: (await onNewNode('our list', images[1])).coldMs,
      prefetchd: await underDaemon('prefetchd', images[0]),
    });

    const kept = [plain, listed].map(fromMemory);
    const filling = await lazyContainerd(host, mkdtempSync(`${directory}/node-`));
    for (const image of kept) await pullLazily(filling, image);
    await filling.stop();
    const rounds: LazyRound[] = [];
    while (rounds.length < (session.plan.options.rounds ?? ROUNDS.lazy))
      rounds.push({ ...(await startsOf([plain, listed])), fromMemory: await startsOf(kept) });
    const other = async (name: string) =>
      underDaemon(
        name,
        await registry.publish(await pythonImage(name, directory, session.sandbox.uid), name),
      );
    const [sibling, twin] = [await other('sibling'), await other('twin')];
    await registry.stop();
    return { rounds, sibling, twin };
  },

  findings({ data: { rounds, sibling, twin } }) {
    const byDaemon = (round: LazyStarts) => waitRemoved(round, round.prefetchd.elapsedMs);
    const figuresOf = (starts: LazyStarts[]) => {
      const typical = (figure: (round: LazyStarts) => number) => median(starts.map(figure));
      return {
        daemon: typical(byDaemon),
        listed: typical((round) => waitRemoved(round, round.listedMs)),
        coldMs: typical(({ coldMs }) => coldMs),
        warmMs: typical(({ warmMs }) => warmMs),
      };
    };
    const [local, kept] = [figuresOf(rounds), figuresOf(rounds.map((round) => round.fromMemory))];
    return [
      {
        what: 'Wait removed by the daemon, with no list in the image',
        format: finePercent,
        value: local.daemon,
        note: rangeOf(percent, rounds.map(byDaemon)),
        atLeast: 0.8,
      },
      { what: "Wait removed by eStargz's own prefetch, with our list", format: percent, value: local.listed },
      {
        what: 'Pull and start with neither',
        format: milliseconds,
        value: local.coldMs,
        note: `warm ${milliseconds(local.warmMs)}`,
      },
      {
        what: 'Wait removed by the daemon if the registry answers from memory',
        format: percent,
        value: kept.daemon,
        note: `our list ${percent(kept.listed)}, neither ${milliseconds(kept.coldMs)}`,
      },
      { what: 'Files read in vain for a sibling image', ...inVain([sibling]) },
      { what: 'The same if its script has the very same size', ...inVain([twin]) },
    ];
  },
};
