import { once } from 'node:events';
import { createServer } from 'node:https';
import { type AddressInfo, connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { type TLSSocket, connect as tlsConnect } from 'node:tls';
import { Agent, fetch } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { configText, load, problemsOf } from '../config/support.js';
import { call, eventually, ownRig, type Rig } from '../support/rig.js';
import { sendResult } from '../support/upstream.js';
import { certificate, mountSecret } from './certificates.js';

const ca = certificate('ca');
const [first, second] = [certificate('first', ca), certificate('second', ca)];
const complaints = (rig: Rig) => rig.postern.logs().filter(({ msg }) => String(msg).includes('not reloaded'));

async function mutualUpstream() {
  const clients: unknown[] = [];
  const held: (() => void)[] = [];
  const options = { ...certificate('up', ca, 'DNS:mcp.test'), ca: ca.cert, requestCert: true };
  const server = createServer(options, async (req, res) => {
    clients.push((req.socket as TLSSocket).getPeerCertificate().subject.CN);
    const message = await json(req);
    if (req.headers['x-hold']) held.push(() => sendResult(res, message, {}));
    else sendResult(res, message, {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { clients, held, url: `https://127.0.0.1:${(server.address() as AddressInfo).port}/mcp` };
}

test('mutual TLS follows a rotated client certificate, and a running call survives it', async () => {
  const { url, clients, held } = await mutualUpstream();
  const secret = mountSecret({ ...first, ca: ca.cert });
  const rig = await ownRig({ upstream: url, server: { tls: { ...secret.paths, serverName: 'mcp.test' } } });
  const running = rig.post(call('slow'), { headers: { 'x-hold': '1' } });
  await eventually(() => expect(clients).toEqual(['first']));
  secret.update({ ...second, ca: ca.cert });
  await eventually(async () => {
    await rig.post(call('echo'));
    expect(clients.at(-1)).toBe('second');
  });
  held[0]();
  expect((await running).json).toHaveProperty('result');
});

test.each([
  ['another CA', { ...first, ca: certificate('other').cert }, 'mcp.test'],
  ['another name', { ...first, ca: ca.cert }, undefined],
  ['no client certificate', { ca: ca.cert }, 'mcp.test'],
])('with %s nothing reaches the upstream', async (_, files, serverName) => {
  const { url, clients } = await mutualUpstream();
  const rig = await ownRig({ upstream: url, server: { tls: { ...mountSecret(files).paths, serverName } } });
  expect((await rig.post(call('echo'))).status).toBe(502);
  expect(clients).toEqual([]);
});

test('the listener serves HTTPS, rotates, and keeps the last good pair', async () => {
  const secret = mountSecret(first);
  const rig = await ownRig({ ownProcess: true, config: { tls: secret.paths } });
  expect(rig.url).toMatch(/^https:/);
  const address = { host: '127.0.0.1', port: Number(new URL(rig.url).port) };
  const served = async () => {
    const socket = tlsConnect({ ...address, ca: ca.cert });
    await once(socket, 'secureConnect');
    const name = socket.getPeerCertificate().subject.CN;
    socket.destroy();
    return name;
  };
  await expect(fetch(rig.url.replace('https', 'http'))).rejects.toThrow();
  const answer = await fetch(rig.url, {
    dispatcher: new Agent({ connect: { ca: ca.cert } }),
    method: 'POST',
    headers: { authorization: `Bearer ${rig.alice}`, 'content-type': 'application/json' },
    body: JSON.stringify(call('echo')),
  });
  expect(await answer.json()).toHaveProperty('result');

  for (const [broken, cause] of [
    [{ cert: second.cert, key: first.key }, 'is not the key of'],
    [{ cert: second.cert + ca.cert.slice(0, 200), key: second.key }, 'cut short'],
  ] as const) {
    secret.update(broken);
    await eventually(() => expect(complaints(rig).at(-1)?.cause).toContain(cause));
    expect(await served()).toBe('first');
  }
  secret.update(second);
  await eventually(async () => expect(await served()).toBe('second'));

  const silent = connect(address).on('error', () => silent.destroy());
  await once(silent, 'connect');
  expect(await rig.postern.stop()).toBe(0);
});

const HTTPS = 'https://127.0.0.1:3001/mcp';
const files = { ...first, other: second.key, damaged: first.cert.replace(/\n.{8}/, '\n'), empty: '' };

test.each([
  [{ tls: { cert: 'cert', key: 'other' } }, {}, 'tls.key: other is not the key of'],
  [{ tls: { cert: 'key', key: 'key' } }, {}, 'tls.cert: key holds no PEM certificate'],
  [{ tls: { cert: 'cert', key: 'gone' } }, {}, 'tls.key: gone: cannot be read'],
  [{ tls: { cert: 'cert', key: first.key } }, {}, 'tls.key: must be the name of a PEM file'],
  [{}, { url: HTTPS, tls: { ca: 'damaged' } }, 'servers[0].tls.ca: damaged: certificate 1 is damaged'],
  [{}, { url: HTTPS, tls: { cert: 'cert' } }, 'servers[0].tls.key: is required beside cert'],
  [{}, { tls: { ca: 'cert' } }, 'servers[0].tls: needs an https url'],
  [{}, { assertion: { keyFile: 'empty' } }, 'servers[0].assertion.keyFile: empty holds no PEM private key'],
])('config error %#', (top, server, message) => {
  expect(problemsOf(() => load(configText(top, server), { files }))).toEqual([expect.stringContaining(message)]);
});
