const MAX_LENGTH = 1500;

/** The whole URL, if `asked` lies under the base URL. Whole, since a path such as `/.//x` could be read as a host. */
export function returnAddress(asked: string | null, baseUrl: string): string | undefined {
  // Browsers drop tabs and line ends from a URL, and read a backslash as a slash.
  if (asked === null || !/^(\/(?!\/)|https?:\/\/)/.test(asked) || /[\p{Cc}\\]/u.test(asked)) return undefined;
  const href = URL.parse(asked, baseUrl)?.href;
  if (href === undefined || href.length > MAX_LENGTH) return undefined;
  return href === baseUrl || href.startsWith(`${baseUrl}/`) ? href : undefined;
}
