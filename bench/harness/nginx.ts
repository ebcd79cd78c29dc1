import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findNginx } from '../../scripts/setup/programs.js';
import { freePort } from '../../test/support/redis.js';
import type { Lab, Running } from './lab.js';

/** The floor with no checks and no log. Its one process is the worker, so that the meter sees all of its time. */
export async function startNginx(lab: Lab, upstream: Running): Promise<Running> {
  const nginx = findNginx();
  if (!nginx) throw new Error('nginx is not installed; "node scripts/setup.js --bench" installs it');
  const [prefix, port] = [lab.folder(), await freePort()];
  const configFile = join(prefix, 'nginx.conf');
  writeFileSync(configFile, config(port, new URL(upstream.url).host));
  return lab.startOnPort('nginx', port, [nginx, '-p', prefix, '-c', configFile, '-e', 'stderr']);
}

function config(port: number, upstream: string): string {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  return `daemon off;
master_process off;
pid nginx.pid;
events { worker_connections 512; }
http {
  access_log off;
  ${temporary.join(' ')}
  keepalive_requests 100000000;
  upstream mcp { server ${upstream}; keepalive 64; keepalive_requests 100000000; }
  server {
    listen 127.0.0.1:${port};
    location / { proxy_pass http://mcp; proxy_http_version 1.1; proxy_set_header Connection ""; }
  }
}
`;
}
