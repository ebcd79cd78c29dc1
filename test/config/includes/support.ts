import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadPolicyFile } from '../../../src/config/policy/policy-file.js';
import { checkAccess } from '../../../src/library.js';
import { folderWith } from '../support.js';

export const ACCESS = readFileSync('test/fixtures/access.json', 'utf8');
export const EXARP = readFileSync('test/fixtures/exarp.yaml', 'utf8');
export const [EDITOR, FINANCE, WRITER, OTHER] = ['google:1001', 'google:1002', 'google:1003', 'google:1004'];

export const loadWith = (policy, files = {}) => {
  const text = typeof policy === 'string' ? policy : JSON.stringify(policy, null, 1);
  return loadPolicyFile(join(folderWith({ 'policy.yaml': text, ...files }), 'policy.yaml'));
};

export const may = (policy, id, name, args = {}) => checkAccess(policy, id && { id }, { type: 'tool', name, args });

export const examplesOf = (page) =>
  [...readFileSync(`docs/guides/${page}`, 'utf8').matchAll(/```\w+\n([^`]*)```/g)].map(([, text]) => text);
