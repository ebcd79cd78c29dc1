import type { Include } from './schema.js';
import { isAmong, type Row, type SkillTable, skillConditions } from './skill-conditions.js';
import type { Access, Audience } from './skillport-file.js';
import type { Addition } from './translation.js';

const TOOLS = ['list_skills', 'check_updates', 'whoami', 'fetch_skill', 'bump_version', 'save_skill', 'publish_skill'];

const LIST_FILTER = {
  tools: ['list_skills'],
  list: 'skills',
  count: 'count',
  keep: { tool: 'fetch_skill', args: { name: 'name' } },
  set: { editable: { tool: 'bump_version', args: { skill: 'name' } } },
};

function tableOf({ skills, defaults, editors }: Access, right: 'read' | 'write'): SkillTable {
  const rows = [...skills].map(([skill, rights]): Row => [skill, [rights[right] ?? defaults[right]]]);
  return { rows, otherwise: defaults[right], editors };
}

/** A real group's write rule takes the place of the default. A skill's own value still has to hold. */
function withRealGroups(table: SkillTable, { skills, defaults }: Access, groups: Record<string, string>): SkillTable {
  const rows = new Map<string, readonly Audience[]>(table.rows);
  for (const [skill, group] of Object.entries(groups)) {
    const own = skills.get(skill)?.write;
    // A group that the file does not name has no rule, and a skill's own value is final over the default.
    if (own !== undefined && !skills.has(group)) continue;
    rows.set(skill, [own ?? '*', skills.get(group)?.write ?? defaults.write]);
  }
  return { ...table, rows: [...rows] };
}

export function skillportEntries(access: Access, { skillport, editorsReadAll, groups = {} }: Include): Addition[] {
  const { editors, skills } = access;
  const requiring = (check: string, from: string, tools: string[], message: string, conditions: string[]): Addition[] =>
    conditions.map((when) => ({
      to: ['require'],
      entry: { name: `skillport:${skillport}#${check}`, tools, when, message },
      from: [from],
    }));
  const write = tableOf(access, 'write');
  const mayRead = skillConditions('name', { ...tableOf(access, 'read'), editorsPass: editorsReadAll });
  const mayWrite = skillConditions('skill', withRealGroups(write, access, groups));
  const mayWriteGroup = skillConditions('skill_group', write).map(
    (condition) => `!has(args.skill_group) || args.skill_group == null || ${condition}`,
  );
  const known = [...skills.keys()].map((skill): Row => [skill, []]);
  const mayCreate = skillConditions('skill', { rows: known, otherwise: 'editors', editors });
  return [
    ...TOOLS.flatMap((tool): Addition[] => [
      { to: ['allow', 'tools'], entry: tool, from: [] },
      { to: ['denyAsResult', 'tools'], entry: tool, from: [] },
    ]),
    { to: ['filterResults'], entry: LIST_FILTER, from: ['skills'] },
    ...requiring('read', 'skills', ['fetch_skill'], 'You may not read this skill.', mayRead),
    ...requiring('write', 'skills', ['bump_version', 'save_skill'], 'You may not change this skill.', mayWrite),
    ...requiring('group', 'skills', ['save_skill'], 'You may not change this skill group.', mayWriteGroup),
    ...requiring('create', 'editors', ['save_skill'], 'Only editors may save a skill that may be new.', mayCreate),
    ...requiring('publish', 'editors', ['publish_skill'], 'Only editors may publish.', [isAmong(editors)]),
  ];
}
