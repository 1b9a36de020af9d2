const LABEL_WIDTH = 13;

/** Lines beside a label that only the first one carries. */
export function labelled(label: string, lines: string[]): string[] {
  return lines.map((line, index) => (index === 0 ? label : '').padEnd(LABEL_WIDTH) + line);
}

/** As many whole items as fit beside a label on `maxLines` lines of 80 columns. */
export function packed(items: string[], maxLines: number): string[] {
  const width = 80 - LABEL_WIDTH;
  const lines: string[] = [];
  for (const [index, item] of items.entries()) {
    const last = lines.at(-1);
    const reserve = lines.length === maxLines && index < items.length - 1 ? ', 99 more'.length : 1;
    if (last !== undefined && `${last}, ${item}`.length + reserve <= width)
      lines[lines.length - 1] += `, ${item}`;
    else if (lines.length < maxLines) lines.push(item);
    else {
      lines[lines.length - 1] += `, ${items.length - index} more`;
      break;
    }
  }
  return lines;
}
