const MAX_QUOTED = 200;

/** A value from a token or a provider, as bounded printable text for the log. */
export function quote(value: unknown): string {
  if (value === undefined) return 'missing';
  // Nested values are left out: a forged token could nest them deeply enough to overflow the stack.
  const flat = (item: unknown): unknown => (typeof item === 'object' && item !== null ? '...' : item);
  const text = JSON.stringify(Array.isArray(value) ? value.slice(0, 10).map(flat) : flat(value));
  return text.slice(0, MAX_QUOTED).replace(/[^ -~]/g, '?') + (text.length > MAX_QUOTED ? '...' : '');
}

export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return 'unknown error';
  // A connection refused on every address of a host has a code but no message.
  return (error.message || (error as NodeJS.ErrnoException).code || error.name).slice(0, 1000);
}
