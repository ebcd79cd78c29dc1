import type { Use } from '../../audit/read/uses.js';

type Data = Record<string, unknown>;

/** CEL has no such type, so any use of it is an error, while `has()` still sees the key. */
const LEFT_OUT = Symbol('left out');

function isContainer(value: unknown): value is Data {
  return typeof value === 'object' && value !== null;
}

/** The logged arguments, which call `onGap` when a redacted value is read. Undefined if the line has none. */
export function argumentsOf(
  { type, args, redacted = [] }: Pick<Use, 'type' | 'args' | 'redacted'>,
  onGap: () => void,
): Data | undefined {
  if (type === 'resource') return {};
  if (!isContainer(args)) return undefined;
  const get = (): symbol => {
    onGap();
    return LEFT_OUT;
  };
  for (const pointer of redacted) {
    const keys = pointer.split('/').map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
    let holder: unknown = args;
    for (const key of keys.slice(1, -1)) {
      holder = isContainer(holder) ? Object.getOwnPropertyDescriptor(holder, key)?.value : undefined;
    }
    const last = keys.at(-1) as string;
    if (keys.length < 2 || !isContainer(holder) || (Array.isArray(holder) && !/^\d{1,6}$/.test(last))) return undefined;
    Object.defineProperty(holder, last, { get, enumerable: true, configurable: true });
  }
  return args;
}
