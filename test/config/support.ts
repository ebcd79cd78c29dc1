import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { loadConfig } from '../../src/config/load.js';
import { ConfigError } from '../../src/config/read/problems.js';

export const POLICY = 'version: 1\nallow:\n  tools: [echo]\n';
export const SERVER = { name: 'files', url: 'http://127.0.0.1:3001/mcp', policy: 'policy.yaml' };

export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'postern-config-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A valid config, with these keys changed at the top and in its one server. */
export function configText(top = {}, server = {}) {
  return stringify({ servers: [{ ...SERVER, ...server }], auth: { anonymous: true }, ...top });
}

export function load(text, { env = {}, files = {}, overrides = {} } = {}) {
  const folder = folderWith({ 'postern.yaml': text, 'policy.yaml': POLICY, ...files });
  return loadConfig(join(folder, 'postern.yaml'), env, overrides);
}

/** The lines of the ConfigError that `action` throws, without the temp folder. */
export function problemsOf(action) {
  try {
    action();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return error.message.replace(/\S*postern-config-\w+\//g, '').split('\n');
  }
  throw new Error('expected a ConfigError');
}
