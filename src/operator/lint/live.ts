import { nearest } from '../../config/read/nearest.js';
import { placeOf } from '../../policy/errors.js';
import { parseGlob } from '../../policy/glob.js';
import { GlobIndex } from '../../policy/glob-index.js';
import { Overlap } from './cover.js';
import { type Finding, finding } from './finding.js';
import { EVERYONE, type Mention, quoted } from './mentions.js';
import type { Survey } from './survey.js';
import type { Tools } from './tool-arguments.js';

/** The names that a server lists. */
export type Offered = Readonly<Record<'tool' | 'prompt', readonly string[]>> & { readonly definitions?: Tools };

/** Comparing a name with every other is slow, and a server's names may be of any length. */
const MAX_SUGGESTIONS = 50;
const MAX_NAME = 128;

function keyOf({ pattern }: Mention): string {
  return JSON.stringify(parseGlob(pattern));
}

export function* unknownNames({ mentions, document }: Survey, offered: Offered): Generator<Finding> {
  // A result filter may ask about a tool that exists only in the policy.
  const asked = (document.filterResults ?? []).flatMap(({ keep, set = {} }) => [keep, ...Object.values(set)]);
  let suggestions = 0;
  for (const type of ['tool', 'prompt'] as const) {
    const named = mentions.filter((mention) => mention.type === type && mention.pattern !== '*');
    const globs = new Map(named.map((mention) => [keyOf(mention), parseGlob(mention.pattern)]));
    const index = new GlobIndex([...globs].map(([value, glob]) => ({ glob, value })));
    const known = [...offered[type], ...(type === 'tool' ? asked.map(({ tool }) => tool) : [])];
    const matched = new Set(known.flatMap((name) => index.match(name)));
    const candidates = offered[type].filter((name) => name.length <= MAX_NAME);
    for (const mention of named.filter((each) => !matched.has(keyOf(each)))) {
      const best = suggestions++ < MAX_SUGGESTIONS ? nearest(mention.pattern, candidates) : undefined;
      const word = JSON.stringify(best?.word);
      const advice = best === undefined ? '' : best.close ? `; did you mean ${word}?` : `; the nearest is ${word}`;
      yield finding('unknown_name', mention.path, `${quoted(mention)} matches no ${type} of the server${advice}`);
    }
  }
}

export function* uncallableTools(survey: Survey, offered: Offered): Generator<Finding> {
  const { document, denyList } = survey;
  const admitting = [...survey.admitting].filter(({ type }) => type === 'tool');
  const admitted = new Overlap(admitting);
  const excepted = new Overlap(admitting.filter(({ section, isLiteral }) => section === 'allowRule' && isLiteral));
  const nobody = document.trusted?.length ? 'only trusted callers' : 'nobody';
  for (const name of new Set(offered.tool)) {
    const tool = { type: 'tool', globs: [[name]], who: EVERYONE } as const;
    const byName = ({ isLiteral }: Mention): boolean => isLiteral;
    // Whoever denied it by name meant to.
    if (survey.denyRuleOver(tool, byName) ?? denyList.of(tool, EVERYONE, byName)) continue;
    const denial = survey.denyRuleOver(tool) ?? (excepted.with(tool) ? undefined : denyList.of(tool));
    if (denial === undefined && (document.default === 'allow' || admitted.with(tool))) continue;
    const cause = denial ? `${placeOf(denial.path)} denies it` : 'nothing admits it';
    const message = `${nobody} can call the tool ${JSON.stringify(name.slice(0, MAX_NAME))}, as ${cause}`;
    yield { code: 'uncallable_tool', path: denial?.path ?? ['default'], message };
  }
}
