// Answers two questions about package-lock.json, without npm's start-up time or the network.
//   check       exit 0 if node_modules holds every locked package at its locked version
//   production  print the directories of the installed packages that the program needs to run
import { readFileSync } from 'node:fs';

const readJson = (path) => JSON.parse(readFileSync(new URL(`../${path}`, import.meta.url), 'utf8'));

function installedVersion(directory) {
  try {
    return readJson(`${directory}/package.json`).version;
  } catch {
    return undefined;
  }
}

const locked = Object.entries(readJson('package-lock.json').packages).filter(([directory]) => directory);

if (process.argv[2] === 'production') {
  for (const [directory, { dev }] of locked) if (!dev && installedVersion(directory)) console.log(directory);
} else {
  // npm silently leaves out an optional binary whose `engines` the Node of the day does not meet.
  const otherLibc = process.report.getReport().header.glibcVersionRuntime ? /musl/ : /gnu/;
  const isForHere = (directory, { os, cpu }) =>
    os?.includes(process.platform) && cpu?.includes(process.arch) && !otherLibc.test(directory);
  const satisfied = ([directory, entry]) => {
    const found = installedVersion(directory);
    return found === entry.version || (entry.optional && found === undefined && !isForHere(directory, entry));
  };
  process.exitCode = locked.every(satisfied) ? 0 : 1;
}
