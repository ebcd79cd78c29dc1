import { type Pin, visible } from '../../config/policy/lock-file.js';
import { elementsAt, membersAt, type Span } from '../../mcp/json/spans.js';

/** One value in a definition. Both sides are JSON text, and one is missing where the value came or went. */
export interface FieldChange {
  readonly path: string;
  readonly before: string | undefined;
  readonly after: string | undefined;
}

export interface ToolChange {
  readonly name: string;
  readonly change: 'added' | 'removed' | 'changed';
  readonly fields: readonly FieldChange[];
}

function* leaves(text: string, { start, end }: Span, path: string): Generator<[path: string, value: string]> {
  const step = (key: string): string => (/^[\w$-]+$/.test(key) ? `${path && '.'}${key}` : `[${JSON.stringify(key)}]`);
  const inner: [string, Span][] =
    text[start] === '['
      ? elementsAt(text, start).map((element, at) => [`[${at}]`, element])
      : membersAt(text, start).map((member) => [step(member.key), member]);
  if (inner.length === 0) yield [path, text.slice(start, end)];
  for (const [name, span] of inner) yield* leaves(text, span, path + name);
}

function fieldChanges(before: Pin | undefined, after: Pin | undefined): FieldChange[] {
  const valuesOf = (pin: Pin | undefined): Map<string, string> =>
    new Map(pin && leaves(pin.definition, { start: 0, end: pin.definition.length }, ''));
  const [old, fresh] = [valuesOf(before), valuesOf(after)];
  return [...new Set([...old.keys(), ...fresh.keys()])]
    .sort()
    .map((path) => ({ path, before: old.get(path), after: fresh.get(path) }))
    .filter((field) => field.before !== field.after);
}

function byName(pins: readonly Pin[]): Map<string, Map<string, Pin>> {
  const tools = new Map<string, Map<string, Pin>>();
  for (const pin of pins) tools.set(pin.name, (tools.get(pin.name) ?? new Map()).set(pin.sha256, pin));
  return tools;
}

/** One entry for each definition that came, went or took another's place. */
export function differences(before: readonly Pin[], after: readonly Pin[]): ToolChange[] {
  const [old, fresh] = [byName(before), byName(after)];
  return [...new Set([...old.keys(), ...fresh.keys()])].sort().flatMap((name) => {
    const only = (one: typeof old, other: typeof old): Pin[] =>
      [...(one.get(name)?.values() ?? [])].filter(({ sha256 }) => !other.get(name)?.has(sha256));
    const [gone, come] = [only(old, fresh), only(fresh, old)];
    return Array.from({ length: Math.max(gone.length, come.length) }, (_, at): ToolChange => {
      const [was, is] = [gone[at], come[at]];
      if (is === undefined) return { name, change: 'removed', fields: [] };
      return { name, change: was ? 'changed' : 'added', fields: fieldChanges(was, is) };
    });
  });
}

export function differenceLines(changes: readonly ToolChange[]): string[] {
  return changes
    .flatMap(({ name, change, fields }) => [
      `${change} ${JSON.stringify(name)}`,
      ...fields.flatMap(({ path, before, after }) => [
        ...(before === undefined ? [] : [`  - ${path}: ${before}`]),
        ...(after === undefined ? [] : [`  + ${path}: ${after}`]),
      ]),
    ])
    .map(visible);
}
