import { expect, test } from 'vitest';
import { consoleRig } from './support.js';

const edits = (id) => ({ type: 'mcpServer', id, permission: 'EDIT' });
const rig = consoleRig({
  policy: {
    server: { acl: 'VIEW' },
    rules: [{ effect: 'allow', tools: ['*'], when: 'tool.readOnly' }],
    require: [
      { tools: ['get-sum'], acl: edits('"test"') },
      { tools: ['get-env'], acl: edits('"another"') },
    ],
  },
});
const letIn = () =>
  rig.api('root', 'PUT', '/permissions/servers/test', {
    updated: [{ principal_type: 'user', principal_id: 'dana', perm_bits: 1 }],
  });

test('the share page says what each role may do under the policy, and only those who may share are told', async () => {
  const page = await rig.open('root', '#/share?kind=servers&id=test');
  await page.getByText('may connect').first().waitFor();
  expect(await page.locator('.roles > span').allTextContents()).toEqual([
    'Viewer may connect',
    'Editor may connect; use get-sum',
    'Manager may connect; use get-sum',
    'Owner may connect; use get-sum; share it',
  ]);
  await letIn();
  const { resources } = (await rig.api('dana', 'GET', '/admin/resources')).json;
  expect(resources.map(({ id, uses }) => [id, uses])).toEqual([['test', undefined]]);
}, 60_000);

test('the end of a long URI stays in view', async () => {
  await letIn();
  const uri = `file:///srv/${'folder/'.repeat(60)}payroll.csv`;
  await expect((await rig.client('dana')).readResource({ uri })).rejects.toThrow();
  const page = await rig.open('root', '#/decisions?q=payroll');
  await page.setViewportSize({ width: 400, height: 800 });
  const what = page.locator('.decision-what');
  expect(await what.textContent()).toBe(uri);
  const [line, end] = [await what.boundingBox(), await what.getByText('payroll.csv').boundingBox()];
  expect(end.width).toBeGreaterThan(100);
  expect(end.x + end.width).toBeLessThanOrEqual(Math.min(400, line.x + line.width + 1));
}, 60_000);

test("explanations use the running server's annotations", async () => {
  await letIn();
  const ask = async (tool) => (await rig.api('root', 'POST', '/admin/explain', { user: 'dana', tool })).json.reason;
  expect([await ask('echo'), await ask('toggle-simulated-logging')]).toEqual(['rule', 'default']);
  const { items } = (await rig.api('root', 'POST', '/admin/access', { user: 'dana' })).json.tools;
  const verdictOf = (tool) => items.find(({ name }) => name === tool).verdict;
  expect([verdictOf('echo'), verdictOf('toggle-simulated-logging')]).toEqual(['usable', 'refused']);
}, 60_000);
