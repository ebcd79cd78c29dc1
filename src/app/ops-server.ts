import { createServer, type Server, type ServerResponse } from 'node:http';
import type { Registry } from 'prom-client';

/** Returns what keeps Postern from serving: nothing when it is ready. */
export type Readiness = () => Promise<string[]>;

/** /metrics, /healthz and /readyz, on a port of their own. Liveness depends on nothing outside the process. */
export function createOpsServer(registry: Registry, readiness: Readiness): Server {
  const answer = async (path: string | undefined, res: ServerResponse): Promise<void> => {
    if (path === '/metrics') {
      send(res, 200, await registry.metrics(), registry.contentType);
    } else if (path === '/healthz') {
      send(res, 200, 'ok\n');
    } else if (path === '/readyz') {
      const obstacles = await readiness();
      if (obstacles.length === 0) send(res, 200, 'ready\n');
      else send(res, 503, `not ready: ${obstacles.join('; ')}\n`);
    } else {
      send(res, 404, 'not found: try /metrics, /healthz or /readyz\n');
    }
  };
  return createServer((req, res) => {
    answer(req.url?.split('?', 1)[0], res).catch((error: Error) => send(res, 500, `${error.message}\n`));
  });
}

function send(res: ServerResponse, status: number, body: string, type = 'text/plain; charset=utf-8'): void {
  res.writeHead(status, { 'content-type': type, 'cache-control': 'no-store' }).end(body);
}
