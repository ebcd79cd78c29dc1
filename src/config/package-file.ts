/** A file of the installed package. The compiled module and the command's bundle both lie two folders below its root. */
export function packageFile(path: string): URL {
  return new URL(`../../${path}`, import.meta.url);
}
