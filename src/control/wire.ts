import { inertJson } from '../base/json.js';
import { type BytePath, pathToText } from '../base/path.js';

export type Query = Record<string, BytePath | BytePath[] | number | undefined>;

// URLSearchParams would replace bytes that are not UTF-8, and those are legal in a path.
export function encodeQuery(query: Query): string {
  const escape = (byte: string) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `${name}=${String(value).replace(/[^\w./@-]/g, escape)}`),
  );
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}

/** Values come out as bytes. `+` is a space, as curl's --data-urlencode writes it. */
export function decodeQuery(text: string): Map<string, BytePath[]> {
  const query = new Map<string, BytePath[]>();
  for (const pair of text.split('&').filter(Boolean)) {
    const [name, ...rest] = pair.split('=');
    const value = rest
      .join('=')
      .replaceAll('+', ' ')
      .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    const values = query.get(name);
    if (values) values.push(value);
    else query.set(name, [value]);
  }
  return query;
}

/** One line of JSON, with the BytePaths in fields named `path`, `program` and `carriedFrom` turned into text. */
export function jsonLine(value: unknown): string {
  const replacer = (key: string, field: unknown) =>
    typeof field === 'string' && /^(path|program|carriedFrom)$/.test(key) ? pathToText(field) : field;
  return `${inertJson(JSON.stringify(value, replacer))}\n`;
}
