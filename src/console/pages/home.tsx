import type { VNode } from 'preact';
import type { Resource } from '../../api/admin/permissions/resources.js';
import { get } from '../api.js';
import type { Me, PageProps } from '../me.js';
import { linkTo } from '../place.js';
import { Badge, Card, Copyable, Empty, Loaded, Page } from '../ui.js';
import { useLoad } from '../use-load.js';
import { Connect } from './home/connect.js';
import { bitsOf, roleName } from './share/roles.js';
import './home.css';

export function Home({ me }: PageProps): VNode {
  const load = useLoad('resources', () => get<{ resources: Resource[] }>('admin/resources'));
  return (
    <Page
      title={`Hello, ${me.name ?? me.id}`}
      lead="The servers and agents that are open to you, with the address for your client."
    >
      <div class="home">
        <div class="stack">
          <Loaded load={load}>{({ resources }) => <Resources all={resources} />}</Loaded>
          <Connect
            servers={load.value?.resources.filter(({ kind, reachable }) => kind === 'servers' && reachable) ?? []}
            byUrlAlone={me.connectsApps === true}
          />
        </div>
        <You me={me} />
      </div>
    </Page>
  );
}

function Resources({ all }: { all: readonly Resource[] }): VNode {
  if (all.length === 0) {
    return <Empty title="Nothing has been shared with you yet.">Copy your id and send it to a server's owner.</Empty>;
  }
  const card = (title: string, kind: Resource['kind']): VNode | undefined => {
    const resources = all.filter((resource) => resource.kind === kind);
    if (resources.length === 0) return undefined;
    return (
      <Card title={title}>
        <ul class="list" aria-label={title}>
          {resources.map((resource) => (
            <Row key={resource.url} {...resource} />
          ))}
        </ul>
      </Card>
    );
  };
  return (
    <>
      {card('Servers', 'servers')}
      {card('Agents', 'agents')}
    </>
  );
}

function remarkOn({ ready, reachable, entryNeeds }: Resource, bits: number): string | undefined {
  if (!ready) return 'It has no policy yet, so it refuses everybody.';
  if (!reachable) return 'You can share it, but you are not let in yourself.';
  if (!entryNeeds) return 'No role is needed to connect. Its policy decides what you can use.';
  return bits === 0 ? 'Its policy lets you in without a role.' : undefined;
}

function Row(resource: Resource): VNode {
  const { kind, id, name, url, mayShare } = resource;
  const bits = bitsOf(resource.permissions);
  const remark = remarkOn(resource, bits);
  return (
    <li class="stack resource">
      <div class="row spread">
        <div class="row">
          <h3>{name}</h3>
          {bits !== 0 && <Badge>{roleName(bits)}</Badge>}
        </div>
        {mayShare && (
          <a class="button" href={linkTo('share', { kind, id })}>
            Share<span class="unseen"> {name}</span>
          </a>
        )}
      </div>
      <div>
        <Copyable text={url} what={`the address of ${name}`} />
      </div>
      {remark && <p class="soft small">{remark}</p>}
    </li>
  );
}

function Names({ names }: { names: readonly string[] }): VNode {
  return (
    <span class="names">
      {names.length === 0 && 'None'}
      {names.map((name) => (
        <Badge key={name}>{name}</Badge>
      ))}
    </span>
  );
}

function You({ me }: { me: Me }): VNode {
  return (
    <Card title="You" aside={me.admin && <Badge tone="good">Admin</Badge>}>
      <dl class="you">
        <dt>Your id, for sharing and for policies</dt>
        <dd>
          <Copyable text={`user:${me.id}`} what="your id" />
        </dd>
        {me.email && (
          <>
            <dt>Email</dt>
            <dd>{me.email}</dd>
          </>
        )}
        <dt>Groups</dt>
        <dd>
          {(me.groups.length > 0 || !me.groupsUnknown) && <Names names={me.groups} />}
          {me.groupsUnknown && 'Your sign-in does not list all your groups. If access is missing, tell an admin.'}
        </dd>
        <dt>Scopes</dt>
        <dd>
          <Names names={me.scopes} />
        </dd>
      </dl>
    </Card>
  );
}
