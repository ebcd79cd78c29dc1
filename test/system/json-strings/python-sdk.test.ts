import { resolve } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startPostern } from '../../support/postern.js';
import { post, request } from '../../support/rpc.js';
import { startPythonServer } from '../python/python.js';

const POLICY = { default: 'allow', require: [{ tools: ['*'], when: 'args.ns != "prod" && args.ns != null' }] };
const PARSED = [
  '["prod"]',
  'null',
  ' \t\r\nnull ',
  '{"a":1,"a":2}',
  '[]',
  '[NaN]',
  '{"a":-Infinity}',
  '[1e999]',
  '["\\ud800"]',
];
const KEPT = [
  'dev',
  '"prod"',
  '1',
  'true',
  'NaN',
  'None',
  "['prod']",
  '[1,]',
  '\ufeff[]',
  '\u00a0null',
  '\fnull',
  '["a\nb"]',
  '[] x',
];

let python;
let postern;
beforeAll(async () => {
  python = await startPythonServer('mcp', 'stateless', resolve(import.meta.dirname, 'server.py'));
  postern = await startPostern({ ...python.options, policy: POLICY });
});
afterAll(async () => {
  await postern?.stop();
  await python?.close();
});

/** The type that the tool got, or `refused`. */
async function got(url, name, ns) {
  const { json } = await post(url, request('tools/call', { name, arguments: { ns } }), { token: postern.token() });
  return json.error?.code === 403 ? 'refused' : json.result.content[0].text;
}

test.each(['union', 'untyped'])('%s: Postern refuses exactly the strings that the SDK parses', async (tool) => {
  for (const ns of PARSED) {
    expect(await got(python.url, tool, ns), ns).toMatch(/^(list|dict|NoneType)$/);
    expect(await got(postern.url, tool, ns), ns).toBe('refused');
  }
  for (const ns of KEPT) expect(await got(postern.url, tool, ns), ns).toBe('str');
});

test('JSON goes through a plain string parameter, and arrives as text', async () => {
  for (const ns of [...PARSED, ...KEPT]) expect(await got(postern.url, 'plain', ns), ns).toBe('str');
});
