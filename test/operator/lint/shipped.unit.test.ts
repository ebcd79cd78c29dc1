import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkPolicyFile } from '../../../src/operator/lint/check.js';

const policies = ['config', 'deploy'].flatMap((root) =>
  readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((file) => /(?:^|\/)policy\.yaml$/.test(file))
    .map((file) => `${root}/${file}`),
);

test.each(policies)('%s draws no warning', (file) => expect(checkPolicyFile(file)).toEqual([]));
