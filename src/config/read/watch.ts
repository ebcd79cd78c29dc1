import { createHash } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';

const POLL_MS = 250;
/** Polls for which files must stay still. Longer for one written in place: its first half may be a valid, wider policy. */
const QUIET_POLLS = { replaced: 1, inPlace: 4 };

interface Sight {
  readonly content: string;
  readonly inode?: number;
  readonly changedAt?: number;
}

/** Goes by path and content, which sees symlink swaps and renames that a watch on an inode or an mtime misses. */
async function look(file: string): Promise<Sight> {
  try {
    const stats = await stat(file);
    if (!stats.isFile()) return { content: 'not a file' };
    const content = createHash('sha256')
      .update(await readFile(file))
      .digest('hex');
    return { content, inode: stats.ino, changedAt: stats.ctimeMs };
  } catch (error) {
    return { content: String((error as NodeJS.ErrnoException).code) };
  }
}

/**
 * Calls `onChange` when the files have changed and come to rest. It is also called once soon after the start, since
 * they may have changed after they were loaded. Returns a function that stops watching.
 */
export function watchFiles(files: () => readonly string[], onChange: () => void): () => void {
  let previous: Sight[] = [];
  let announced: string | undefined;
  let pollsToWait = 0;
  let stopped = false;

  async function poll(): Promise<void> {
    const current = await Promise.all([...new Set(files())].map(look));
    if (stopped) return;
    setTimeout(poll, POLL_MS).unref();
    const moved = current.map((sight, at) => JSON.stringify(sight) !== JSON.stringify(previous[at]));
    // Only a file that is known to have been swapped for another gets the short wait.
    const inPlace = current.some(({ inode }, at) => moved[at] && (previous[at]?.inode ?? inode) === inode);
    previous = current;
    pollsToWait = Math.max(0, pollsToWait - 1);
    if (moved.includes(true)) pollsToWait = Math.max(pollsToWait, inPlace ? QUIET_POLLS.inPlace : QUIET_POLLS.replaced);
    const contents = current.map(({ content }) => content).join();
    if (pollsToWait > 0 || contents === announced) return;
    announced = contents;
    onChange();
  }

  void poll();
  return () => {
    stopped = true;
  };
}
