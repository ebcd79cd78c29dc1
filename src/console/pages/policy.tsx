import type { VNode } from 'preact';
import type { PolicyDetail, PolicySummary } from '../../api/admin/policies/policies.js';
import type { PolicyText } from '../../api/admin/policies/policy-text.js';
import { get, path } from '../api.js';
import type { PageProps } from '../me.js';
import { linkTo } from '../place.js';
import { Badge, Card, Empty, Loaded, Notice, Page, When } from '../ui.js';
import { useLoad } from '../use-load.js';
import './policy.css';

const SOURCES = { file: 'A file', inline: 'Inside the config', store: 'The store' };

function Facts({ policy }: { policy: PolicyDetail }): VNode {
  const { server, source, file, hash, mode, reloadFailed } = policy;
  const isShadow = mode === 'shadow';
  return (
    <Card title={server}>
      {reloadFailed && (
        <Notice tone="bad">
          The latest change could not be loaded{hash && ', so the last good policy stays in force'}. Postern's log names
          the cause.
        </Notice>
      )}
      <dl class="facts">
        <dt>Mode</dt>
        <dd>
          <Badge tone={isShadow ? 'warn' : 'good'}>{isShadow ? 'Shadow' : 'Enforced'}</Badge>
          {isShadow && ' Most denials are only logged.'}
        </dd>
        <dt>Source</dt>
        <dd>
          {SOURCES[source]} {file && <code class="soft">{file}</code>}
        </dd>
        <dt>Hash</dt>
        <dd>{hash ? <code>{hash}</code> : 'None yet'}</dd>
      </dl>
    </Card>
  );
}

function Text({ content, isInline }: { content: PolicyText; isInline?: boolean }): VNode {
  const lines = content.text.replace(/\n$/, '').split('\n');
  return (
    <>
      {!content.asWritten && (
        <p class="soft small">
          Laid out from the loaded policy, so the line numbers are not those of the file.
          {isInline && ' Values from the environment or from other files are not shown.'}
        </p>
      )}
      <pre class="policy-text">
        {lines.map((line, at) => (
          <code key={at}>
            <span>{`${line}\n`}</span>
          </code>
        ))}
      </pre>
      {content.includes.length > 0 && <p class="soft small">It also includes {content.includes.join(', ')}.</p>}
    </>
  );
}

function Version({ server, version }: { server: string; version: string }): VNode {
  const target = path`admin/policies/${server}/versions/${version}`;
  const load = useLoad(target, () => get<PolicyText>(target));
  return (
    <Card title={`Version ${version}`} aside={<Badge tone="warn">Not in force</Badge>}>
      <Loaded load={load}>{(content) => <Text content={content} />}</Loaded>
    </Card>
  );
}

function History({ policy: { server, source, history }, shown }: { policy: PolicyDetail; shown?: string }): VNode {
  return (
    <Card title="History">
      {source !== 'store' && (
        <p class="soft">
          Postern keeps no history of a file: look in the version control that holds it. Each audit line has the hash
          that was in force.
        </p>
      )}
      {source === 'store' && history.length === 0 && <p class="soft">Each version that is pushed will appear here.</p>}
      {history.length > 0 && (
        <>
          <ul class="list">
            {history.map(({ version, hash, by, at, restores, inForce }) => (
              <li key={version}>
                <p class="row spread">
                  <a
                    href={linkTo('policy', { server, version: String(version) })}
                    aria-current={(shown ? shown === String(version) : inForce) ? 'true' : undefined}
                  >
                    Version {version}
                  </a>
                  {inForce && <Badge tone="good">In force</Badge>}
                </p>
                <p class="soft small">
                  <bdi>{by}</bdi> · <When time={at} />
                  {restores !== undefined && ` · rollback to ${restores}`}
                </p>
                <code class="soft">{hash}</code>
              </li>
            ))}
          </ul>
          <p class="soft small">
            To go back, run <code>postern policy rollback</code>.
          </p>
        </>
      )}
    </Card>
  );
}

function OfServer({ server, version }: { server: string; version: string | null }): VNode {
  const load = useLoad(server, () => get<PolicyDetail>(path`admin/policies/${server}`));
  return (
    <Loaded load={load}>
      {(policy) => {
        const { content, history, source } = policy;
        const isCurrent = !version || history.some((one) => one.inForce && String(one.version) === version);
        return (
          <>
            <Facts policy={policy} />
            <div class="policy-columns">
              {isCurrent ? (
                <Card title="The policy in force">
                  {content ? (
                    <Text content={content} isInline={source === 'inline'} />
                  ) : (
                    <Empty title="No policy yet, so every call is refused">
                      Push one with <code>postern policy push</code>.
                    </Empty>
                  )}
                </Card>
              ) : (
                <Version server={server} version={version} />
              )}
              <History policy={policy} shown={isCurrent ? undefined : version} />
            </div>
          </>
        );
      }}
    </Loaded>
  );
}

export function Policy({ query }: PageProps): VNode {
  const list = useLoad('policies', () => get<{ policies: PolicySummary[] }>('admin/policies'));
  return (
    <Page title="Policy" lead="The rules that this replica applies to each server, and where they come from.">
      <Loaded load={list}>
        {({ policies }) => {
          const chosen = query.get('server') ?? policies[0]?.server ?? '';
          return (
            <>
              {policies.length > 1 && (
                <nav class="row policy-servers" aria-label="Servers">
                  {policies.map(({ server, reloadFailed }) => (
                    <a
                      key={server}
                      class="button"
                      href={linkTo('policy', { server })}
                      aria-current={server === chosen ? 'true' : undefined}
                    >
                      {server} {reloadFailed && <Badge tone="bad">Reload failed</Badge>}
                    </a>
                  ))}
                </nav>
              )}
              <OfServer server={chosen} version={query.get('version')} />
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
