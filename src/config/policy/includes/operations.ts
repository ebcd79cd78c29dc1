import * as z from 'zod';
import { readJsonFile } from '../../read/json-file.js';
import { type Path, showKey } from '../../read/problems.js';
import { Report } from '../../read/report.js';
import { isMapping } from '../../read/shape.js';
import { checkerFor } from './checked.js';
import type { Addition, Translation } from './translation.js';

const NAME = /^\S(.*\S)?$/s;

function accessControlSchema() {
  const word = z.string().regex(NAME, 'must be a name, with no space around it');
  const scopes = z.array(z.string().regex(/^\S+$/, 'must be one scope, with no space in it')).default([]);
  return z.strictObject({
    requiredScopes: scopes,
    requiredScopesAny: scopes,
    resourceType: word.optional(),
    resourceAction: word.optional(),
    customAuth: word.optional(),
  });
}

type AccessControl = z.output<ReturnType<typeof accessControlSchema>>;

interface Operation {
  readonly name: string;
  readonly entry: unknown;
  readonly path: Path;
}

/** In a list, an operation's id is `namespace.name`, as in the library's registry. */
function operationsIn(root: unknown, report: Report): Operation[] {
  if (isMapping(root)) {
    return Object.entries(root).flatMap(([name, entry]) => (name === '$schema' ? [] : { name, entry, path: [name] }));
  }
  if (!Array.isArray(root)) report.add([], 'must be a mapping from the names of operations, or a list of operations');
  return (Array.isArray(root) ? root : []).flatMap((item: unknown, at) => {
    const { name, namespace = '', ...entry } = isMapping(item) ? item : ({} as Record<string, unknown>);
    if (typeof name === 'string' && typeof namespace === 'string') {
      const isWhole = namespace === '' || name.startsWith(`${namespace}.`);
      return { name: isWhole ? name : `${namespace}.${name}`, entry, path: [at] };
    }
    report.add([at], 'must be an operation with a name and, if it has a namespace, one that is text');
    return [];
  });
}

/** The declaration and its place. An entry without `accessControl` is read as one, so a misspelt key opens nothing. */
function declarationOf({ entry, path }: Operation, report: Report): [value: unknown, path: Path] {
  const keys = isMapping(entry) ? Object.keys(entry) : [];
  const key = keys.find((one) => one.toLowerCase() === 'accesscontrol');
  if (key === undefined) return [entry, path];
  for (const stray of keys.filter(
    (one) => one !== key && /^(requiredScopes|resource(Type|Action)$|accessControl$)/i.test(one),
  )) {
    report.add([...path, stray], `would not be read here; move it into ${key}`);
  }
  return [(entry as Record<string, unknown>)[key], [...path, key]];
}

function checksOf({ requiredScopes, requiredScopesAny, resourceType, resourceAction }: AccessControl): object {
  return {
    ...(requiredScopes.length > 0 && { scopes: requiredScopes }),
    ...(requiredScopesAny.length > 0 && { anyScope: requiredScopesAny }),
    ...(resourceType && resourceAction && { claim: { type: resourceType, action: resourceAction } }),
    // With a type alone, the library asks only for an identity.
    ...(resourceType && !resourceAction && { who: ['authenticated'] }),
  };
}

function warningsOf({ resourceType, resourceAction, customAuth }: AccessControl): string[] {
  const isHalf = (resourceType === undefined) !== (resourceAction === undefined);
  return [
    ...(isHalf ? ['has only one of resourceType and resourceAction, so no resource is checked'] : []),
    ...(customAuth ? ['names a customAuth function, which Postern cannot run; add a requirement in its place'] : []),
  ];
}

/** Reads the `accessControl` declarations of @alkdev/operations. Throws ConfigError. */
export function translateOperations(file: string, writtenAs: string): Translation {
  const check = checkerFor(accessControlSchema());
  const { value, locate } = readJsonFile(file);
  const report = new Report(locate);
  const additions: Addition[] = [];
  const warnings: string[] = [];
  const names = new Set<string>();
  for (const operation of operationsIn(value, report)) {
    const { name, path } = operation;
    if (!NAME.test(name)) report.add(path, 'must have a name, with no space around it');
    if (names.has(name)) report.add(path, `declares "${showKey(name)}" a second time; keep one`);
    names.add(name);
    const [declaration, from] = declarationOf(operation, report);
    const access = check(declaration, report, from);
    if (access === undefined) continue;
    const tool = name.replaceAll('*', '\\*');
    const checks = checksOf(access);
    additions.push({ to: ['allow', 'tools'], entry: tool, from: path });
    if (Object.keys(checks).length > 0) {
      const entry = { name: `operations:${writtenAs}#${name}`, tools: [tool], ...checks };
      additions.push({ to: ['require'], entry, from });
    }
    warnings.push(...warningsOf(access).map((text) => `${file}: "${showKey(name)}" ${text}`));
  }
  if (names.size === 0) warnings.push(`${file} names no operation, so it admits no tool`);
  return report.conclude({ additions, warnings });
}
