import { type RemoteFiles, shownUrl } from '../config/policy/includes/remote-files.js';

/**
 * Calls `onChange` when a file that the policy includes by URL has changed or is back, and `onOutage` once for each new
 * cause for which one cannot be fetched. Returns a function that stops polling.
 */
export function pollRemoteFiles(
  remote: RemoteFiles,
  onChange: () => void,
  onOutage: (error: Error) => void,
): () => void {
  let outage = '';
  let stopped = false;
  const wait = (): void => void setTimeout(poll, remote.settings.poll ?? 10_000).unref();

  async function poll(): Promise<void> {
    const faults: string[] = [];
    let changed = false;
    for (const url of stopped ? [] : [...remote.named]) {
      const { fetchFile } = await import('../outbound/fetch-file.js');
      const answer = await fetchFile(remote.requestFor(url));
      if (answer && 'fault' in answer) faults.push(`${shownUrl(url)} cannot be fetched: ${answer.fault}`);
      else if (answer && remote.update(url, answer)) changed = true;
    }
    if (stopped) return;
    const before = outage;
    outage = faults.join('; ');
    if (changed || (before && !outage)) onChange();
    if (outage && (changed || outage !== before)) onOutage(new Error(outage));
    wait();
  }

  remote.startServing();
  wait();
  return () => {
    stopped = true;
  };
}
