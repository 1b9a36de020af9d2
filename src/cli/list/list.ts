import { BadInput } from '../../base/failure.js';
import { isUnder, movePath } from '../../base/path.js';
import { formatCount } from '../../base/units.js';
import type { Model } from '../../engine/model/model.js';
import { type Need, needsOf } from '../../engine/model/needs.js';
import { type Choice, choose } from './choice.js';
import { type FormName, FORMS } from './forms.js';

/** By their names in JSON. */
const REASONS = {
  outside: 'outside the chosen root',
  unread: 'opened but never read',
  unwritable: 'with a name that this form cannot hold',
};

export interface List {
  bytes: Buffer;
  files: number;
  leftOut: Record<keyof typeof REASONS, number>;
}

/** A sentence, or nothing. */
export function describeLeftOut({ leftOut }: Pick<List, 'leftOut'>): string {
  const parts = (Object.keys(REASONS) as (keyof typeof REASONS)[])
    .filter((reason) => leftOut[reason] > 0)
    .map((reason) => `${formatCount(leftOut[reason])} ${REASONS[reason]}`);
  return parts.length > 0 ? `Left out: ${parts.join(', ')}.` : '';
}

/** Regular files only, since these tools take a directory for its whole tree. */
export function listOf(model: Model, form: FormName, choice: Choice): List {
  const { routes, root } = choose(model, choice);
  const leftOut = { outside: 0, unread: 0, unwritable: 0 };
  const files: Need[] = [];
  for (const need of needsOf(model, routes).filter(({ kind }) => kind === 'file')) {
    const path = movePath(need.path, root, '/');
    if (![root, choice.under ?? root].every((place) => isUnder(need.path, place)) || path === '/')
      leftOut.outside++;
    else if (need.ranges?.length === 0) leftOut.unread++;
    else if (!FORMS[form].holds(path)) leftOut.unwritable++;
    else files.push({ ...need, path });
  }
  if (files.length === 0)
    throw new BadInput(`The list would be empty. ${describeLeftOut({ leftOut })}`.trim());
  return { bytes: FORMS[form].write(files), files: files.length, leftOut };
}
