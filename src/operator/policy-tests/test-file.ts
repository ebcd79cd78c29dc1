import { dirname, isAbsolute, join } from 'node:path';
import { conform } from '../../config/read/conform.js';
import { nearest } from '../../config/read/nearest.js';
import type { Place } from '../../config/read/problems.js';
import { plainWords, Report } from '../../config/read/report.js';
import { shapeOf } from '../../config/read/shape.js';
import { readYamlFile } from '../../config/read/yaml-file.js';
import { PROMPT, RESOURCE, TOOL } from '../../mcp/methods.js';
import { type AccessRequest, type DecisionContext, OBJECT_TYPES, type ObjectType } from '../../policy/decision.js';
import { ANONYMOUS, type Identity } from '../../policy/identity.js';
import { PERMISSION_BITS, SERVER_TYPE } from '../../policy/permissions.js';
import type { Policy } from '../../policy/policy.js';
import { principalsOf } from '../../sharing/acl/principals.js';
import { testFileSchema, type WrittenCaller, type WrittenCase, type WrittenTests } from './schema.js';

export interface TestCase {
  readonly name: string;
  readonly place: Place;
  readonly identity: Identity;
  readonly request: AccessRequest;
  readonly context: DecisionContext;
  readonly expected: Pick<WrittenCase, 'reason' | 'rule' | 'enforced'> & { readonly decision: 'allow' | 'deny' };
}

export interface TestFile {
  readonly file: string;
  readonly policy: Policy;
  readonly cases: readonly TestCase[];
}

const NOBODY = 'anonymous';
const USED_BY = { tool: TOOL.usedBy, resource: RESOURCE.usedBy, prompt: PROMPT.usedBy };

function identityOf({ user, ...rest }: WrittenCaller): Identity {
  return { id: user, ...rest, auth: 'library' };
}

function requestOf(written: WrittenCase): AccessRequest {
  const type = OBJECT_TYPES.find((each) => written[each] !== undefined) as ObjectType;
  const name = written[type] as string;
  const { args, listing, template } = written;
  return { type, name, method: type === 'method' ? name : USED_BY[type], args, listing, template };
}

function contextOf(tests: WrittenTests, { acl = tests.acl, time }: WrittenCase, identity: Identity): DecisionContext {
  const principals = principalsOf(identity);
  const held = acl.filter(({ principal }) => principals.includes(principal));
  return {
    now: time === undefined ? Date.now() : Date.parse(time),
    serverId: tests.serverId,
    aclBits: (type, id) =>
      held
        // Without `serverId`, the server is asked about by the empty id.
        .filter((entry) => entry.type === type && (entry.id === id || (type === SERVER_TYPE && id === '')))
        .flatMap(({ permissions }) => permissions)
        .reduce((bits, permission) => bits | PERMISSION_BITS[permission], 0),
  };
}

function callerOf({ callers }: WrittenTests, { caller }: WrittenCase, at: number, report: Report): Identity {
  if (typeof caller !== 'string') return identityOf(caller);
  if (Object.hasOwn(callers, caller)) return identityOf(callers[caller] as WrittenCaller);
  if (caller.trim().toLowerCase() !== NOBODY) {
    const best = nearest(caller, [...Object.keys(callers), NOBODY]);
    const advice = best?.close ? `did you mean "${best.word}"?` : 'define it there, or write { user: ID }';
    report.add(['cases', at, 'caller'], `"${caller}" is not under callers; ${advice}`);
  }
  return ANONYMOUS;
}

/** Reads a file of cases, with the policy that it names unless one is `given`. Throws ConfigError. */
export function loadTestFile(file: string, loadPolicy: (file: string) => Policy, given?: Policy): TestFile {
  const { value, locate } = readYamlFile(file);
  const report = new Report(locate);
  const conformed = conform(value, shapeOf(testFileSchema), { report, base: [] });
  const { data, error } = testFileSchema.safeParse(conformed, { error: plainWords });
  report.addIssues(error?.issues ?? []);
  const tests = report.conclude(data);

  if (Object.hasOwn(tests.callers, NOBODY))
    report.add(['callers', NOBODY], 'means a caller with no credential; rename it');
  const cases = tests.cases.map((written, at): TestCase => {
    const identity = callerOf(tests, written, at, report);
    const request = requestOf(written);
    const { expect: decision, reason, rule, enforced } = written;
    return {
      name:
        written.name ?? `${identity.id ?? NOBODY}: ${request.listing ? 'list ' : ''}${request.type} ${request.name}`,
      place: locate(['cases', at]),
      identity,
      request,
      context: contextOf(tests, written, identity),
      expected: { decision, reason, rule, enforced },
    };
  });

  const named = tests.policy && (isAbsolute(tests.policy) ? tests.policy : join(dirname(file), tests.policy));
  if (!given && !named) report.add([], 'names no policy; add policy: FILE, or pass --policy FILE');
  const policy = report.conclude(given ?? (named ? report.attempt(['policy'], () => loadPolicy(named)) : undefined));
  return { file, policy, cases };
}
