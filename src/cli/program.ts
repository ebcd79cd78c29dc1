import { createRequire } from 'node:module';
import { Command } from 'commander';
import { examples } from './help.js';

type Load = () => Promise<(program: Command) => void>;

const revocations: Load = async () => (await import('./store/revoke.js')).addRevoke;

/** The commands under their headings in the help. Each is loaded only when it may be needed. */
const GROUPS: Readonly<Record<string, Readonly<Record<string, Load>>>> = {
  'Set up and run:': {
    init: async () => (await import('./init.js')).addInit,
    serve: async () => (await import('./serve.js')).addServe,
    doctor: async () => (await import('./doctor.js')).addDoctor,
    inject: async () => (await import('./inject.js')).addInject,
  },
  'Make credentials:': {
    token: async () => (await import('./token.js')).addToken,
    key: async () => (await import('./key.js')).addKey,
  },
  'Write and prove a policy:': {
    suggest: async () => (await import('./policy/suggest.js')).addSuggest,
    check: async () => (await import('./check.js')).addCheck,
    explain: async () => (await import('./policy/explain.js')).addExplain,
    test: async () => (await import('./policy/test.js')).addTest,
    pin: async () => (await import('./policy/pin.js')).addPin,
  },
  'Work with audit logs:': {
    learn: async () => (await import('./policy/learn.js')).addLearn,
    replay: async () => (await import('./policy/replay.js')).addReplay,
    audit: async () => (await import('./audit.js')).addAudit,
  },
  'Manage the store that replicas share:': {
    policy: async () => (await import('./store/policy.js')).addPolicy,
    acl: async () => (await import('./store/acl.js')).addAcl,
    approvals: async () => (await import('./approvals.js')).addApprovals,
    revoke: revocations,
    unrevoke: revocations,
    store: async () => (await import('./store/store.js')).addStore,
  },
};

/** The commands that these arguments can reach: the one named, none for --version, else all, for help and hints. */
export async function buildProgram([first = '']: readonly string[]): Promise<Command> {
  const { version, description } = createRequire(import.meta.url)('../../package.json') as Record<
    'version' | 'description',
    string
  >;
  const program = new Command('postern').description(description).version(version).exitOverride();
  // main.ts reports every error.
  program.configureOutput({ outputError: () => {} });
  if (first === '--version' || first === '-V') return program;

  const named = Object.values(GROUPS).some((group) => Object.hasOwn(group, first));
  for (const [heading, group] of Object.entries(GROUPS)) {
    program.commandsGroup(heading);
    const wanted = Object.entries(group).filter(([name]) => !named || name === first);
    for (const load of new Set(wanted.map(([, load]) => load))) (await load())(program);
  }
  return program
    .addHelpText('after', examples('init --upstream http://127.0.0.1:3001/mcp', 'serve', 'acl grant --help'))
    .addHelpText('after', '\nEvery command takes --json. Exit codes: 0 fine, 1 "no", 2 bad usage or a failure.');
}
