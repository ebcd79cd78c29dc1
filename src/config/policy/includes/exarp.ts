import * as z from 'zod';
import { nearest } from '../../read/nearest.js';
import { type Path, showKey } from '../../read/problems.js';
import { Report } from '../../read/report.js';
import { isMapping } from '../../read/shape.js';
import { readYamlFile } from '../../read/yaml-file.js';
import { checkerFor } from './checked.js';
import type { IncludedFiles } from './included-files.js';
import type { Addition, Translation } from './translation.js';

const SECTION = ['security', 'access_control'];
const LISTS = {
  restricted_tools: ['deny', 'tools'],
  allowed_tools: ['allow', 'tools'],
  allowed_resources: ['allow', 'resources'],
} as const;
const TELLING_KEYS = [...SECTION, 'default_policy', ...Object.keys(LISTS)];

/** Other settings are exarp's business, but a misspelt or misplaced key of these would drop the deny list unseen. */
function sectionOf(root: unknown, report: Report): unknown {
  let value = root;
  for (const [depth, wanted] of SECTION.entries()) {
    const path = SECTION.slice(0, depth);
    if (value === undefined) return undefined;
    if (!isMapping(value)) return report.add(path, 'must be a mapping');
    const holder = value;
    value = undefined;
    for (const [key, item] of Object.entries(holder)) {
      const meant = nearest(key, TELLING_KEYS);
      if (key.toLowerCase() === wanted && value === undefined) value = item;
      else if (meant?.close) {
        const advice = meant.word === wanted ? `did you mean "${wanted}"?` : 'check its indentation';
        report.add([...path, key], `"${showKey(key)}" would not be read here; ${advice}`, path);
      }
    }
  }
  return value;
}

/** Throws ConfigError. */
export function translateExarp(file: string, included: IncludedFiles): Translation {
  const name = z.string().regex(/^\S(.*\S)?$/s, 'must be a name, with no space around it');
  const names = z.array(name).default([]);
  const check = checkerFor(
    z.strictObject({
      enabled: z.boolean().default(true),
      default_policy: z.enum(['allow', 'deny']).default('allow'),
      restricted_tools: names,
      allowed_tools: names,
      allowed_resources: names,
    }),
  );
  const { value, locate } = readYamlFile(file);
  const report = new Report(locate);
  const written = sectionOf(value, report);
  const section = report.conclude(check(written === undefined ? {} : written, report, SECTION));
  included.noteSection(file, SECTION.join('.'), isMapping(written) && Object.keys(written).length > 0);
  const at = (...steps: Path): Path => [...SECTION, ...steps];

  if (written === undefined || !section.enabled) {
    const cause = section.enabled ? 'has no security.access_control' : 'has access control off (enabled: false)';
    const warnings = [`${file} ${cause}, so it restricts nothing`];
    return { additions: [], warnings, default: { value: 'allow', from: at('enabled'), isImplied: true } };
  }
  const additions = (Object.keys(LISTS) as (keyof typeof LISTS)[]).flatMap((key) =>
    section[key].map(
      (literal, index): Addition => ({ to: LISTS[key], entry: literal.replaceAll('*', '\\*'), from: at(key, index) }),
    ),
  );
  return { additions, warnings: [], default: { value: section.default_policy, from: at('default_policy') } };
}
