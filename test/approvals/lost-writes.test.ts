import { expect, onTestFinished, test } from 'vitest';
import { run } from '../cli/support.js';
import { eventually } from '../support/rig.js';
import { metaOf, type Site, startSite } from './support.js';

const policy = { default: 'allow', approvals: [{ tools: ['transfer'], by: ['group:finance'], wait: '0s' }] };
const store = async ({ first }: Site, ...args: string[]) =>
  expect(await run(first.dir, 'store', ...args)).toMatchObject({ code: 0 });

test.each([
  {
    loss: 'Redis restarts from an old snapshot',
    save: ({ redis }: Site) => redis.command('SAVE'),
    goBack: ({ redis }: Site) => redis.restart(),
  },
  {
    loss: 'a backup is imported',
    save: (site: Site) => store(site, 'export', 'backup.jsonl'),
    goBack: (site: Site) => store(site, 'import', 'backup.jsonl', '--replace'),
  },
])(
  'a replica that starts after $loss does not use an approval again',
  { timeout: 90_000 },
  async ({ save, goBack }) => {
    const site = await startSite(policy, {}, { persist: false });
    onTestFinished(() => site.stop());
    const { id } = metaOf(await site.ask('ann', 'transfer'));
    await site.approve(id);
    await save(site);
    await site.ask('ann', 'transfer');
    await goBack(site);

    const late = await site.addReplica();
    const answer = await site.ask('ann', 'transfer', {}, late);
    expect([site.runsOf('ann'), metaOf(answer)]).toMatchObject([1, { id, status: 'pending' }]);
    await eventually(async () => expect((await site.approve(id)).status).toBe(200));
    await site.ask('ann', 'transfer', {}, late);
    expect(site.runsOf('ann')).toBe(2);
  },
);
