import { expect, test } from 'vitest';
import { AuditFormatter } from '../../src/audit/write/line.js';

const PAYROLL = 'file:///srv/payroll.csv';
const LONG = 'x'.repeat(5000);
const decision = { decision: 'allow', reason: 'default' } as const;
const lineFor = (name, type = 'resource') =>
  JSON.parse(new AuditFormatter().format({ requestId: '1' }, { decision, type, name }));

test.each([
  ['dot segments', `file:///srv/${'./'.repeat(2100)}payroll.csv`],
  ['a folder that is left again', `file:///srv/${LONG}/../payroll.csv`],
  ['padding at both ends', `file:///srv/${'./'.repeat(2100)}payroll.csv?${LONG}`],
  ['escapes', 'file:///srv/%70ayroll.csv'],
])('the line names the file behind %s', (_, uri) => {
  expect(lineFor(uri)).toMatchObject({ name: uri.slice(0, 4096), canonical: PAYROLL });
});

test('a canonical URI that is too long keeps both its ends', () => {
  expect(lineFor(`file:///srv/${LONG}/payroll.csv`).canonical).toMatch(/^file:\/\/\/srv\/x+…x+\/payroll\.csv$/);
});

test('a URI that is canonical already, and a tool, have no such field', () => {
  expect(lineFor(PAYROLL)).not.toHaveProperty('canonical');
  expect(lineFor('a/./b', 'tool')).not.toHaveProperty('canonical');
});
