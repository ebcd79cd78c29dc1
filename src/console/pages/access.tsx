import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AccessAnswer } from '../../api/admin/decisions/access.js';
import type { PolicySummary } from '../../api/admin/policies/policies.js';
import { call, get } from '../api.js';
import type { PageProps } from '../me.js';
import { Empty, Loaded, Page } from '../ui.js';
import { useLoad } from '../use-load.js';
import { CallerForm, type Question } from './access/caller-form.js';
import { Findings } from './access/findings.js';
import './access.css';

function Answer({ question }: { question: Question }): VNode {
  const load = useLoad(
    'access',
    async () => (await call<AccessAnswer>('POST', 'admin/access', { body: question })).body,
  );
  return <Loaded load={load}>{(answer) => <Findings question={question} answer={answer} />}</Loaded>;
}

export function Access(_props: PageProps): VNode {
  const servers = useLoad('servers', () => get<{ policies: PolicySummary[] }>('admin/policies'));
  const [asked, setAsked] = useState<{ question: Question; count: number }>();
  const ask = (question: Question): void => setAsked({ question, count: (asked?.count ?? 0) + 1 });
  return (
    <Page title="Access" lead="What can this caller use? Postern judges all that the server lists, and calls nothing.">
      <Loaded load={servers}>
        {({ policies }) => <CallerForm servers={policies.map(({ server }) => server)} onAsk={ask} />}
      </Loaded>
      {asked ? (
        <Answer key={asked.count} question={asked.question} />
      ) : (
        <Empty title="Nobody checked yet">Describe a caller above, then choose Check access.</Empty>
      )}
    </Page>
  );
}
