import * as z from 'zod';

export type Units = Readonly<Record<string, number>>;

const MILLISECONDS: Units = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

function amountOf(input: string | number, units: Units): number {
  const [, digits, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(String(input).trim().toLowerCase()) ?? [];
  return Math.round(Number(digits) * (units[unit] ?? Number.NaN));
}

export function quantity(units: Units, least: number, message: string): z.ZodType<number, string | number> {
  return z.union([z.string(), z.number()], { error: message }).transform((input, context) => {
    // A bare zero needs no unit.
    const amount = String(input) === '0' ? 0 : amountOf(input, units);
    if (Number.isSafeInteger(amount) && amount >= least) return amount;
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  });
}

/** `30s` or `1.5h`, read as milliseconds. A bare number is refused, since it could mean seconds or milliseconds. */
export const duration = quantity(
  MILLISECONDS,
  0,
  'must be a duration with a unit, such as 30s (units: ms, s, m, h, d)',
).meta({ 'x-kind': 'duration' });
