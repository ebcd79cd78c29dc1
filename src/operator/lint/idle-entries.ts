import { placeOf } from '../../policy/errors.js';
import { Overlap } from './cover.js';
import { type Finding, finding } from './finding.js';
import { admits, EVERYONE, type Mention, quoted } from './mentions.js';
import { isException, type Survey } from './survey.js';

function overruled(mention: Mention, by: Mention): Finding {
  const advice = by.section === 'denyList' ? '; only an allow rule with the exact name outranks the deny list' : '';
  const message = `${quoted(mention)} never matters here, as ${placeOf(by.path)} always denies it${advice}`;
  return finding('overruled', mention.path, message);
}

function idleAllow(survey: Survey, allow: Mention): Finding | undefined {
  if (!survey.admitting.has(allow)) return overruled(allow, survey.overruling(allow) as Mention);
  const { default: fallback, deny, trees } = survey.document;
  const isUri = allow.type === 'resource';
  // Other spellings of a URI make it hard to rule out that it is an exception to something.
  if (isException(allow) && (isUri ? deny?.resources?.length || trees?.length : survey.denyList.of(allow))) return;

  if (fallback === 'allow' && allow.type !== 'method') {
    const message = `allowing ${quoted(allow)} restricts nobody under default: allow; set default: deny, or use require`;
    return finding('restricts_nobody', allow.path, message);
  }
  // A pattern that covers a URI's text need not admit its query.
  const mayHaveQuery = isUri && /[?#]/.test(allow.pattern);
  const open = allow.section === 'allowRule' && !mayHaveQuery ? survey.allowList.of(allow) : undefined;
  if (open === undefined) return undefined;
  const message = `this rule restricts nobody, as ${placeOf(open.path)} admits ${quoted(allow)} for every caller`;
  return finding('restricts_nobody', allow.path, message);
}

/** Of two deny rules that cover each other, only the later is idle. */
function idleDenial(survey: Survey, denial: Mention): Finding | undefined {
  const outranks = (rule: Mention): boolean =>
    denial.section === 'denyList' ||
    denial.isConditional ||
    (rule.path[1] as number) < (denial.path[1] as number) ||
    (denial.isLiteral && !rule.isLiteral);
  const rule = survey.denyRuleOver(denial, outranks);
  return rule && overruled(denial, rule);
}

function onlyRestricts({ section }: Mention): boolean {
  return section === 'requirement' || section === 'approval';
}

function requirementCheck(survey: Survey): (requirement: Mention) => Finding | undefined {
  const admitting = survey.mentions.some(onlyRestricts) ? [...survey.admitting] : [];
  const [admitted, excepted] = [new Overlap(admitting), new Overlap(admitting.filter(isException))];
  const { default: fallback, trees = [] } = survey.document;
  return (requirement) => {
    const { type, path } = requirement;
    // Its `who` is a check, so it applies to every caller.
    const rule = survey.denyRuleOver({ ...requirement, who: EVERYONE });
    const denial = rule ?? (excepted.with(requirement) ? undefined : survey.denyList.of(requirement));
    if (denial) return overruled(requirement, denial);
    const isOpen = (fallback === 'allow' && type !== 'method') || (type === 'resource' && trees.length > 0);
    if (isOpen || admitted.with(requirement)) return undefined;
    const entry = requirement.section === 'approval' ? 'an approval' : 'a requirement';
    const message = `nothing admits ${quoted(requirement)}, and ${entry} only restricts; allow it, or correct the name`;
    return finding('nothing_admitted', path, message);
  };
}

/** Names and patterns that could be removed without changing who may do what. */
export function* idleEntries(survey: Survey): Generator<Finding> {
  const idleRequirement = requirementCheck(survey);
  const seen = new Map<string, Mention>();
  for (const mention of survey.mentions) {
    // Limits that look alike still count apart.
    if (mention.section === 'rateLimit') continue;
    const key = JSON.stringify([mention.type, mention.globs]) + mention.terms;
    const earlier = seen.get(key);
    if (earlier) {
      yield finding('duplicate', mention.path, `${quoted(mention)} repeats ${placeOf(earlier.path)}`);
      continue;
    }
    seen.set(key, mention);
    const check = admits(mention) ? idleAllow : idleDenial;
    const found = onlyRestricts(mention) ? idleRequirement(mention) : check(survey, mention);
    if (found) yield found;
  }
}
