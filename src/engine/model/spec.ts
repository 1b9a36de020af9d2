import { BadInput } from '../../base/failure.js';
import { printable } from '../../base/path.js';

/** `name:key=value,...`. A value in parentheses may itself be a spec. */
export interface Spec {
  name: string;
  values: Map<string, string>;
}

const MAX_SPEC_LENGTH = 512;

function splitOutsideParentheses(text: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const character of text) {
    if (character === '(') depth++;
    if (character === ')') depth--;
    if (character === ',' && depth === 0) parts.push('');
    else parts[parts.length - 1] += character;
  }
  if (depth !== 0) throw new BadInput(`The parentheses in "${printable(text)}" do not match.`);
  return parts;
}

export function parseSpec(text: string): Spec {
  if (text.length > MAX_SPEC_LENGTH)
    throw new BadInput(`A predictor has at most ${MAX_SPEC_LENGTH} characters.`);
  const colon = text.indexOf(':');
  const name = (colon < 0 ? text : text.slice(0, colon)).trim().toLowerCase();
  const values = new Map<string, string>();
  for (const part of colon < 0 ? [] : splitOutsideParentheses(text.slice(colon + 1))) {
    const match = /^\s*([\w-]+)\s*=\s*(\S.*?)\s*$/.exec(part);
    if (!match)
      throw new BadInput(`Expected key=value in predictor "${printable(text)}", not "${printable(part)}".`);
    const key = match[1].toLowerCase();
    if (values.has(key)) throw new BadInput(`Predictor "${printable(text)}" sets ${key} twice.`);
    values.set(key, match[2].replace(/^\((.*)\)$/, '$1'));
  }
  return { name, values };
}

/** Hands a predictor its checked parameters, and notes which ones differ from their defaults. */
export class Parameters {
  private readonly known: string[] = [];
  private readonly changed: string[] = [];

  constructor(private readonly spec: Spec) {}

  integer(key: string, fallback: number, min: number, max: number): number {
    return this.take(key, fallback, `a whole number from ${min} to ${max}`, (text) =>
      /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
    );
  }

  number(key: string, fallback: number, min: number, max: number): number {
    return this.take(key, fallback, `a number from ${min} to ${max}`, (text) =>
      Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
    );
  }

  boolean(key: string, fallback: boolean): boolean {
    return this.take(key, fallback, 'true or false', (text) =>
      /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined,
    );
  }

  choice<T extends string>(key: string, fallback: T, choices: readonly T[]): T {
    return this.take(key, fallback, choices.join(' or '), (text) =>
      choices.find((choice) => choice === text),
    );
  }

  /** `parse` gives the value's one canonical form, or undefined if it is not `expected`. */
  take<T extends string | number | boolean>(
    key: string,
    fallback: T,
    expected: string,
    parse: (text: string) => T | undefined,
  ): T {
    this.known.push(key);
    const text = this.spec.values.get(key);
    if (text === undefined) return fallback;
    const value = parse(text);
    if (value === undefined)
      throw new BadInput(`The ${key} of ${this.spec.name} must be ${expected}, not "${printable(text)}".`);
    if (value !== fallback)
      this.changed.push(/[:,]/.test(String(value)) ? `${key}=(${value})` : `${key}=${value}`);
    return value;
  }

  /** Refuses keys that nobody asked for, and returns the spec without its defaults. */
  finish(): string {
    const { name, values } = this.spec;
    for (const key of values.keys())
      if (!this.known.includes(key))
        throw new BadInput(`${name} has no parameter "${key}". It takes ${this.known.join(', ') || 'none'}.`);
    return this.changed.length > 0 ? `${name}:${this.changed.join(',')}` : name;
  }
}
