import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { ConnectedApp } from '../../api/admin/apps.js';
import { type ApiFailure, call, failureOf, get, path } from '../api.js';
import { linkTo } from '../place.js';
import { Badge, Card, Empty, Failure, Loaded, Notice, Page, When } from '../ui.js';
import { useLoad } from '../use-load.js';
import './apps.css';

/** The grants of one client at one server, the newest first. Each step-up and each computer adds one. */
type App = readonly [ConnectedApp, ...ConnectedApp[]];

function appsOf(grants: readonly ConnectedApp[]): App[] {
  const apps = new Map<string, App>();
  for (const grant of grants) {
    const key = JSON.stringify([grant.client, grant.server]);
    const earlier = apps.get(key);
    apps.set(key, earlier ? [...earlier, grant] : [grant]);
  }
  return [...apps.values()];
}

function Row({ app, onDisconnect }: { app: App; onDisconnect(): void }): VNode {
  const [{ name, redirectHost, server, renewedAt }] = app;
  const [since = renewedAt] = app.map(({ connectedAt }) => connectedAt).sort();
  return (
    <li class="connected-app">
      <div class="stack">
        <h3>
          <bdi>{name}</bdi>
        </h3>
        <p class="row">
          <span>
            Uses <strong>{server}</strong> from {redirectHost}
          </span>
          {[...new Set(app.flatMap(({ scopes }) => scopes))].map((scope) => (
            <Badge key={scope}>{scope}</Badge>
          ))}
        </p>
        <p class="soft small">
          Connected <When time={since} /> · last renewed <When time={renewedAt} />
        </p>
      </div>
      <button type="button" onClick={onDisconnect}>
        Disconnect<span class="unseen"> {`${name} from ${server}`}</span>
      </button>
    </li>
  );
}

export function Apps(): VNode {
  const list = useLoad('apps', () => get<{ apps: ConnectedApp[] }>('admin/apps'));
  const [outcome, setOutcome] = useState<string | ApiFailure>();
  const status = useRef<HTMLDivElement>(null);
  const disconnect = async (app: App): Promise<void> => {
    try {
      for (const { id } of app) {
        await call('DELETE', path`admin/apps/${id}`).catch((error) => {
          // It has ended since the list was loaded.
          if (failureOf(error).status !== 404) throw error;
        });
      }
      setOutcome(`${app[0].name} is disconnected from ${app[0].server}.`);
    } catch (error) {
      setOutcome(failureOf(error));
    }
    list.reload();
    // The button that was pressed is about to go.
    status.current?.focus();
  };
  return (
    <Page title="Connected apps" lead="These apps act in your name. Disconnect one, and its access ends at once.">
      <Card title="Your apps">
        <div ref={status} tabIndex={-1} class="apps-outcome">
          {typeof outcome === 'string' && <Notice tone="good">{outcome}</Notice>}
          {typeof outcome === 'object' && <Failure failure={outcome} />}
        </div>
        <Loaded load={list}>
          {({ apps }) =>
            apps.length === 0 ? (
              <Empty title="No app is connected">
                <a href={linkTo('')}>Home</a> shows what to paste into each client.
              </Empty>
            ) : (
              <ul class="list" aria-label="Connected apps">
                {appsOf(apps).map((app) => (
                  <Row key={app[0].id} app={app} onDisconnect={() => disconnect(app)} />
                ))}
              </ul>
            )
          }
        </Loaded>
      </Card>
    </Page>
  );
}
