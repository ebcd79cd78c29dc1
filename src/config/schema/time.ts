import * as z from 'zod';

const withZone = z.iso.datetime({ offset: true });

/**
 * An ISO 8601 time with its zone, as RFC 3339 spells it; undefined for any other text. It also takes what `date`,
 * `strftime` and databases print, where that leaves no doubt: a space for the T, and an offset such as +0100 or +01.
 */
export function zonedTime(text: string): string | undefined {
  const [, day, time, seconds = ':00', hours, minutes = '00'] =
    /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)? ?(?:Z|UTC|([+-]\d\d)(?::?(\d\d))?)$/i.exec(text) ?? [];
  const spelt = `${day}T${time}${seconds}${hours ? `${hours}:${minutes}` : 'Z'}`;
  return withZone.safeParse(spelt).success ? spelt : undefined;
}
