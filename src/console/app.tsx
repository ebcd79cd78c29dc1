import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { BASE, get } from './api.js';
import type { Me, PageProps } from './me.js';
import { Access } from './pages/access.js';
import { AskForAccess } from './pages/approvals/ask.js';
import { Approvals } from './pages/approvals.js';
import { Apps } from './pages/apps.js';
import { Decisions } from './pages/decisions.js';
import { Home } from './pages/home.js';
import { Policy } from './pages/policy.js';
import { Revocations } from './pages/revocations.js';
import { Share } from './pages/share.js';
import { Visibility } from './pages/visibility.js';
import { linkTo, usePlace } from './place.js';
import { Card, Empty, hasSignInPage, Loaded, Page, SignInLink } from './ui.js';
import { useLoad } from './use-load.js';

interface Entry {
  readonly page: string;
  readonly View: (props: PageProps) => VNode;
  /** Without one it is not in the menu. */
  readonly label?: string;
  readonly adminsOnly?: boolean;
  /** Whether this Postern has the feature. */
  readonly exists?: (me: Me) => boolean;
}

const PAGES: readonly Entry[] = [
  { page: '', View: Home, label: 'Home' },
  { page: 'share', View: Share },
  { page: 'approvals', View: Approvals, label: 'Approvals' },
  { page: 'request', View: AskForAccess },
  { page: 'apps', View: Apps, label: 'Apps', exists: (me) => me.connectsApps === true },
  { page: 'visibility', View: Visibility, label: 'Visibility' },
  { page: 'decisions', View: Decisions, label: 'Decisions', adminsOnly: true },
  { page: 'access', View: Access, label: 'Access', adminsOnly: true },
  { page: 'revocations', View: Revocations, label: 'Revocations', adminsOnly: true },
  { page: 'policy', View: Policy, label: 'Policy', adminsOnly: true },
];

export function App(): VNode {
  const { page, query } = usePlace();
  const caller = useLoad('me', () => get<Me>('admin/me'));
  const main = useRef<HTMLElement>(null);
  const shown = useRef(page);
  useEffect(() => {
    // A keyboard or screen reader would otherwise stay in the menu.
    if (shown.current !== page) main.current?.focus();
    shown.current = page;
  }, [page]);
  const offered = PAGES.filter(
    ({ adminsOnly, exists }) => caller.value && (caller.value.admin || !adminsOnly) && (exists?.(caller.value) ?? true),
  );
  const View = offered.find((entry) => entry.page === page)?.View ?? NoSuchPage;
  return (
    <>
      <Bar me={caller.value} pages={offered} current={page} />
      <main ref={main} tabIndex={-1}>
        {caller.failure?.status === 401 ? (
          <SignedOut />
        ) : caller.failure?.code === 'revoked' ? (
          <Revoked message={caller.failure.message} />
        ) : (
          <Loaded load={caller}>{(me) => <View me={me} query={query} />}</Loaded>
        )}
      </main>
    </>
  );
}

function Bar({ me, pages, current }: { me: Me | undefined; pages: readonly Entry[]; current: string }): VNode {
  return (
    <header class="bar">
      <a class="brand" href={linkTo('')}>
        Postern
      </a>
      <nav aria-label="Pages">
        {pages
          .filter(({ label }) => label)
          .map(({ page, label }) => (
            <a key={page} href={linkTo(page)} aria-current={page === current ? 'page' : undefined}>
              {label}
            </a>
          ))}
      </nav>
      {me && (
        <span class="who">
          <bdi>{me.name ?? me.id}</bdi>
          {me.auth === 'login' && <a href={new URL('logout', BASE).href}>Sign out</a>}
        </span>
      )}
    </header>
  );
}

function SignedOut(): VNode {
  return (
    <Page title="Welcome" lead="Share your servers, choose who sees what, and find out why a call was refused.">
      <Card title="You are not signed in">
        <p>
          <SignInLink />
        </p>
      </Card>
    </Page>
  );
}

function Revoked({ message }: { message: string }): VNode {
  const canSignOut = useLoad('login', hasSignInPage).value;
  return (
    <Page title="Your access has been revoked">
      <Card title={message}>
        <p>Ask an admin to let you back in, then reload this page.</p>
        {canSignOut && (
          <p>
            <a class="button" href={new URL('logout', BASE).href}>
              Sign out
            </a>
          </p>
        )}
      </Card>
    </Page>
  );
}

function NoSuchPage(): VNode {
  return (
    <Page title="No such page">
      <Empty title="It does not exist, or it is for admins.">
        Go back <a href={linkTo('')}>home</a>.
      </Empty>
    </Page>
  );
}
