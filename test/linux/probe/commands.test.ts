import { expect, test } from 'vitest';
import { Commands } from '../../../src/linux/probe/commands.js';

const [USE, COMMAND] = [7, 70];

/** The seconds at which a command that runs every second is worth watching, and how often it is reported. */
function anHourOf(isKnown) {
  let settledUntilUs = 0;
  const commands = new Commands((table, _, value) => table === 'settled' && (settledUntilUs = value));
  if (isKnown) commands.know(new Set([COMMAND]));
  const [reported, watched] = [[], []];
  for (let second = 0; second < 3600; second++) {
    if (second * 1e6 < settledUntilUs) continue;
    reported.push(second);
    if (commands.noteExec(USE, COMMAND, second * 1e6)) watched.push(second);
    commands.know(new Set([COMMAND]));
  }
  return { reported, watched };
}

test('a new command is watched twice and a known one is not, and both are checked now and then', () => {
  const [fresh, known] = [anHourOf(false), anHourOf(true)];
  expect(fresh.watched).toEqual([0, 1, ...known.watched]);
  expect(known.watched[0]).toBeGreaterThan(60);
  expect(known.reported.length).toBeLessThan(15);
});
