/** Entries that restrict less than they seem to. URIs are never quoted, as they may hold secrets. */
import { classifyClientMethod, SKILL_METHODS } from '../../mcp/methods.js';
import { placeOf } from '../../policy/errors.js';
import { trustedRoles } from '../../policy/principals.js';
import { OBJECT_KEYS, type PolicyDocument } from '../../policy/schema.js';
import { uriGlobs } from '../../policy/uri/pattern.js';
import { Cover } from './cover.js';
import { type Finding, finding } from './finding.js';
import { EVERYONE, type Mention, quoted } from './mentions.js';
import { isException, type Survey } from './survey.js';

const NOT_CHECKS = new Set<string>([...Object.values(OBJECT_KEYS), 'name', 'message', 'except', 'stepUp']);

/** A `file:` URI whose last name has no extension, as most folders have none. */
const MAY_BE_FOLDER = /^file:[^?#]*\/\.?[^/.?#]+$/i;

function deniesBelow(denials: Cover, denial: Mention): boolean {
  const globs = Object.values(uriGlobs(denial.pattern.replace(/\/?$/, '/*'))).flat();
  return denials.of({ type: 'resource', globs }, [...denial.who, ...EVERYONE]) !== undefined;
}

function uriAdvice(denials: Cover, denial: Mention): string | undefined {
  const { pattern, isLiteral } = denial;
  if (/\{[^{}]+\}/.test(pattern)) {
    return 'a template matches only itself, not the URIs made from it; write * for each {variable}, as in "users://*/salary"';
  }
  if (pattern.startsWith('/')) return 'this path has no scheme, so it matches no file: URI; put file:// before it';
  const isFolder = pattern.endsWith('/');
  if (!isLiteral || !(isFolder || MAY_BE_FOLDER.test(pattern)) || deniesBelow(denials, denial)) return undefined;
  return isFolder
    ? 'this denies the folder but nothing in it; end it with /*'
    : 'if this is a folder, nothing in it is denied; end it with /*, which denies the path itself too';
}

export function* narrowDenials(survey: Survey): Generator<Finding> {
  const ofUris = [...survey.in('denyList'), ...survey.in('denyRule')].filter(({ type }) => type === 'resource');
  const denials = new Cover(ofUris);
  for (const denial of ofUris) {
    const advice = uriAdvice(denials, denial);
    if (advice) {
      yield finding('narrow_denial', denial.path, advice);
    } else if (denial.isLiteral && /^(?!file:).*\/\d+(?:\/|$)/i.test(denial.pattern)) {
      const isOpen = survey.document.default === 'allow' || survey.allowList.of(denial) || survey.allowRules.of(denial);
      const message =
        'a server may read 01 or +1 as the number 1, and only this spelling is denied; allow the permitted URIs by name, or write * for the number';
      if (isOpen) yield finding('narrow_denial', denial.path, message);
    }
  }
}

export function* ownMethods({ mentions }: Survey): Generator<Finding> {
  for (const mention of mentions) {
    if (mention.type !== 'method' || !classifyClientMethod(mention.pattern, undefined)) continue;
    if (SKILL_METHODS.has(mention.pattern)) continue;
    const message = `${quoted(mention)} is one of MCP's own methods, which "methods" does not govern; name the objects, as in tools: ["*"]`;
    yield finding('own_method', mention.path, message);
  }
}

function isEmpty(value: unknown): boolean {
  return (
    value === undefined || value === false || (typeof value === 'object' && Object.values(value ?? {}).length === 0)
  );
}

export function* weakRequirements({ require = [] }: PolicyDocument): Generator<Finding> {
  for (const [at, entry] of require.entries()) {
    const checks = { ...entry, args: entry.args?.only !== undefined || entry.args?.schema };
    if (Object.entries(checks).every(([key, value]) => NOT_CHECKS.has(key) || isEmpty(value))) {
      yield finding('no_check', ['require', at], 'this checks nothing; add a check, such as who: [group:admins]');
    }
    if (entry.call && entry.call.args === undefined) {
      const message = 'the inner call is decided without its arguments; add args: args.arguments';
      yield finding('dispatcher', ['require', at, 'call'], message);
    }
  }
}

/** Allow rules add up, so one with a condition takes nothing from a wider one. */
export function* coveredRules(survey: Survey): Generator<Finding> {
  const wide = new Cover(survey.mentions.filter((one) => one.section === 'allowRule' && !one.isConditional));
  for (const narrow of survey.admitting) {
    if (narrow.section !== 'allowRule' || narrow.type === 'resource') continue;
    if (survey.document.default === 'allow' || survey.allowList.of(narrow)) continue;
    if (isException(narrow) && survey.denyList.of(narrow)) continue;
    const covers = narrow.who.map((principal) => {
      const others = survey.implied(principal).filter((each) => narrow.isConditional || !narrow.who.includes(each));
      return wide.of(narrow, others, (rule) => rule.path[1] !== narrow.path[1]);
    });
    const [first] = covers;
    if (first === undefined || !covers.every(Boolean)) continue;
    const message = `this rule restricts nobody, as ${placeOf(first.path)} already admits ${quoted(narrow)} for these callers; to restrict, move its who and when to an entry under require`;
    yield finding('restricts_nobody', narrow.path, message);
  }
}

export function starAdvice(principal: string): string {
  return `* is a plain character here, so ${JSON.stringify(principal)} is not a pattern; name each user, or a group, as in group:admins`;
}

export function* plainStars({ roles = {}, trusted = [] }: PolicyDocument): Generator<Finding> {
  const lists = [...trustedRoles(roles, trusted)].map((role) => ({ path: ['roles', role], list: roles[role] ?? [] }));
  for (const { path, list } of [{ path: ['trusted'], list: trusted }, ...lists]) {
    for (const [at, principal] of list.entries()) {
      if (principal.includes('*')) yield finding('plain_star', [...path, at], starAdvice(principal));
    }
  }
}
