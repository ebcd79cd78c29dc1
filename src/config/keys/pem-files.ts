import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../read/problems.js';
import { readTextFile } from '../read/text-file.js';

const BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----\n[\s\S]*?\n-----END \1-----/g;

/** File names, or the PEM text in them. */
export interface TlsParts {
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
}

/** What is wrong with the file that a setting names. It never quotes the file. */
export class PemError extends Error {
  constructor(
    readonly setting: string,
    message: string,
  ) {
    super(message);
  }
}

/** Reads certificates and a key that belong together. Throws PemError. */
export function readTlsFiles(files: TlsParts): TlsParts {
  const ca = files.ca === undefined ? undefined : readCertificates('ca', files.ca).join('');
  if (files.cert === undefined || files.key === undefined) return { ca };
  const chain = readCertificates('cert', files.cert);
  const [key] = readPrivateKeys('key', files.key);
  if (!chain[0].checkPrivateKey(key)) {
    throw new PemError('key', `${files.key} is not the key of the first certificate in ${files.cert}`);
  }
  const pem = { ca, cert: chain.join(''), key: String(key.export({ type: 'pkcs8', format: 'pem' })) };
  try {
    createSecureContext(pem);
  } catch (error) {
    throw new PemError('cert', `${files.cert} cannot be used for TLS: ${messageOf(error)}`);
  }
  return pem;
}

/** Reads keys for ES256. Throws PemError. */
export function readSigningKeys(path: string): [KeyObject, ...KeyObject[]] {
  const keys = readPrivateKeys('keyFile', path);
  if (keys.every((key) => key.asymmetricKeyDetails?.namedCurve === 'prime256v1')) return keys;
  const advice = 'make one with: openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256';
  throw new PemError('keyFile', `${path} holds a key that is not P-256; ${advice}`);
}

function readCertificates(setting: string, path: string): [X509Certificate, ...X509Certificate[]] {
  return readBlocks(setting, path, 'certificate', (block) => new X509Certificate(block));
}

function readPrivateKeys(setting: string, path: string): [KeyObject, ...KeyObject[]] {
  return readBlocks(setting, path, 'private key', createPrivateKey);
}

/** Block by block, since OpenSSL passes over a damaged one in silence. */
function readBlocks<T>(setting: string, path: string, kind: string, parse: (block: string) => T): [T, ...T[]] {
  const fail = (message: string): never => {
    throw new PemError(setting, message);
  };
  let text = '';
  try {
    text = readTextFile(path).replace(/[^\S\n]*\n\s*/g, '\n');
  } catch (error) {
    fail(`${messageOf(error)} (a PEM ${kind} is expected)`);
  }
  if (/^-----|-----(?:BEGIN|END)/m.test(text.replace(BLOCK, ''))) fail(`${path} has a PEM block that is cut short`);
  const [first, ...rest] = [...text.matchAll(BLOCK)]
    .filter(([, label]) => label?.endsWith(kind.toUpperCase()))
    .map(([block], at) => {
      if (/ENCRYPTED[ \n]/.test(block.slice(0, 80))) fail(`${path} is encrypted; decrypt it with: openssl pkey`);
      try {
        return parse(block);
      } catch {
        return fail(`${path}: ${kind} ${at + 1} is damaged`);
      }
    });
  return [first ?? fail(`${path} holds no PEM ${kind}`), ...rest];
}
