import { readFileSync } from 'node:fs';
import { packageFile } from '../../config/package-file.js';
import type { Route } from '../../http/handler.js';
import { malformed, NOT_FOUND } from '../../http/refusal.js';

const FILES = [
  ['', 'index.html', 'text/html; charset=utf-8'],
  ['main.js', 'main.js', 'text/javascript; charset=utf-8'],
  ['main.css', 'main.css', 'text/css; charset=utf-8'],
  ['icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

const POLICY = [
  "default-src 'none'",
  ...['script-src', 'style-src', 'img-src', 'connect-src'].map((kind) => `${kind} 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors', 'trusted-types'].map((kind) => `${kind} 'none'`),
  "require-trusted-types-for 'script'",
].join('; ');

const HEADERS = {
  'content-security-policy': POLICY,
  'x-content-type-options': 'nosniff',
  'cross-origin-opener-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-cache',
};

/** The console's files hold no data, so they need no credential. */
export function consoleFiles(): Route {
  const files = new Map(
    FILES.map(([path, file, type]) => [
      `/console/${path}`,
      { type, body: readFileSync(packageFile(`dist/console/${file}`)) },
    ]),
  );
  return (exchange) => {
    const { req, res } = exchange;
    const path = req.url?.split('?', 1)[0] ?? '';
    const file = files.get(path);
    if (req.method !== 'GET' && req.method !== 'HEAD') {
      exchange.refuse({ ...malformed('The HTTP method must be GET', 405), headers: ['allow', 'GET, HEAD'] });
    } else if (path === '/console') {
      // Relative, since an ingress may have put a path in front.
      res.writeHead(308, { location: 'console/' }).end();
    } else if (file) {
      res.writeHead(200, { ...HEADERS, 'content-type': file.type, 'content-length': file.body.length }).end(file.body);
    } else exchange.refuse(NOT_FOUND);
  };
}
