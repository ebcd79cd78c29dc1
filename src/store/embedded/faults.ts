import { StoreUnavailable } from '../store.js';

export function unavailable(error: unknown): StoreUnavailable {
  if (error instanceof StoreUnavailable) return error;
  const { commitError, message } = error as Error & { commitError?: Promise<unknown> };
  // lmdb rejects this second promise too, which would end the process. It prints that error itself.
  commitError?.catch(() => undefined);
  const cause = commitError ? 'the change could not be written; check that its disk is not full' : message;
  return new StoreUnavailable(`The embedded store failed: ${cause}`);
}

/**
 * LMDB locks one byte for each process id. When another PID namespace holds this one, lmdb tries for ten seconds and then
 * uses a read transaction that it never got, which throws a TypeError.
 */
export function openingFault(folder: string, error: unknown): StoreUnavailable {
  const cause =
    error instanceof TypeError && /propert\w+ of (?:null|undefined)/.test(error.message)
      ? `a process in another container has it open under the same process id (${process.pid}), and LMDB tells processes apart by id. ` +
        "Run commands in the server's container (docker exec, kubectl exec), share one PID namespace, or use Redis"
      : (error as Error).message;
  return new StoreUnavailable(`Cannot open the store in ${folder}: ${cause}`);
}
