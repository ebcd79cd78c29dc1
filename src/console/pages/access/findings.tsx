import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AccessAnswer } from '../../../api/admin/decisions/access.js';
import type { Usability } from '../../../operator/explain/usability.js';
import { Badge, Card, Empty, Notice, type Tone } from '../../ui.js';
import type { Question } from './caller-form.js';
import { Why, type WhyProps } from './why.js';

const VERDICTS: Readonly<Record<Usability['verdict'], { label: string; tone: Tone }>> = {
  usable: { label: 'Usable', tone: 'good' },
  depends: { label: 'Depends on arguments', tone: 'plain' },
  scope: { label: 'Needs a scope', tone: 'warn' },
  refused: { label: 'Refused', tone: 'bad' },
};
const ORDER = Object.keys(VERDICTS);
const LISTS = [
  ['tools', 'Tools'],
  ['prompts', 'Prompts'],
  ['resources', 'Resources'],
  ['templates', 'Resource templates'],
] as const;

function reasonOf({ reason, verdict, summary }: Usability): string {
  if (reason === 'default' && verdict === 'refused') return 'Nothing in the policy allows it';
  return summary.replace(/^(?:the|each) /, (word) => word.charAt(0).toUpperCase() + word.slice(1)).replace(/\.$/, '');
}

function remarkOn({ verdict, listed, shadow }: Usability, list: WhyProps['list']): string {
  if (shadow) return '. Shadow mode lets it through';
  if (list === 'templates' && !listed) return '. A single address may still be allowed';
  return verdict !== 'refused' && !listed ? '. Their own list does not show it' : '';
}

function Finding(props: WhyProps): VNode {
  const { item, list } = props;
  const [isOpen, setOpen] = useState(false);
  const { label, tone } = VERDICTS[item.verdict];
  return (
    <li class="stack">
      <div class="access-finding">
        <div>
          <code>
            <bdi>{item.name}</bdi>
          </code>
          <p class="soft small">{reasonOf(item) + remarkOn(item, list)}</p>
        </div>
        <Badge tone={item.shadow ? 'warn' : tone}>{label}</Badge>
        <button type="button" class="quiet" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          Why?<span class="unseen"> {item.name}</span>
        </button>
      </div>
      {isOpen && <Why {...props} />}
    </li>
  );
}

export function Findings({ question, answer }: { question: Question; answer: AccessAnswer }): VNode {
  const [only, setOnly] = useState<string>();
  const [search, setSearch] = useState('');
  const all = LISTS.flatMap(([list]) => answer[list].items);
  const isShown = ({ name, verdict }: Usability): boolean =>
    (only ?? verdict) === verdict && name.toLowerCase().includes(search.trim().toLowerCase());
  if (all.length === 0) {
    return <Empty title="The server lists nothing">It may list only for a signed-in user. Ask whoever runs it.</Empty>;
  }
  return (
    <>
      <div class="stack">
        <p role="status">
          <strong>
            <bdi>{question.user ?? 'Somebody not signed in'}</bdi> on <bdi>{question.server}</bdi>
          </strong>{' '}
          <span class="soft">· The server was asked in nobody's name, and may list other things for them.</span>
        </p>
        <div class="row access-filters">
          {Object.entries(VERDICTS).map(([verdict, { label, tone }]) => (
            <button
              key={verdict}
              type="button"
              aria-pressed={only === verdict}
              onClick={() => setOnly(only === verdict ? undefined : verdict)}
            >
              {label} <Badge tone={tone}>{all.filter((item) => item.verdict === verdict).length}</Badge>
            </button>
          ))}
          <input
            type="search"
            aria-label="Find by name"
            placeholder="Find by name"
            onInput={(event) => setSearch(event.currentTarget.value)}
          />
        </div>
      </div>
      {!all.some(isShown) && <Empty title="Nothing matches">Clear the search, or switch the filter off.</Empty>}
      {LISTS.map(([list, title]) => {
        const { items, total } = answer[list];
        const shown = items.filter(isShown).sort((a, b) => ORDER.indexOf(a.verdict) - ORDER.indexOf(b.verdict));
        return (
          shown.length > 0 && (
            <Card key={list} title={title}>
              {total > items.length && (
                <Notice tone="warn">
                  Only the first {items.length} of {total} were judged. For another, run postern explain.
                </Notice>
              )}
              <ul class="list">
                {shown.map((item) => (
                  <Finding key={items.indexOf(item)} question={question} list={list} item={item} />
                ))}
              </ul>
            </Card>
          )
        );
      })}
    </>
  );
}
