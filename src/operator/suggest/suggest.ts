/** Writes a first policy for a server's tools, with its lock file and its tests. */
import { lockText, type Pin, visible } from '../../config/policy/lock-file.js';
import { escapeStars } from '../../policy/glob.js';
import { definitionOf, type ToolDefinition } from '../../policy/tools/definition.js';
import { argumentKind, wordsOf } from '../lint/argument-kinds.js';
import { dispatchOf, propertiesOf } from '../lint/tool-arguments.js';

export const SUGGESTED_FILES = ['tools.lock.json', 'policy.test.yaml', 'policy.yaml'] as const;

export interface Suggestion {
  readonly files: Record<(typeof SUGGESTED_FILES)[number], string>;
  readonly readOnly: string[];
  readonly others: string[];
  readonly notes: string[];
}

const WRITES = /\b(?:write|create|delete|remove|update|drop|insert|edit|move|exec|execute|apply|patch|kill|send)\b/;
/** These are nouns too, as in `get_replica_set`, so they count only in a name with no sign of reading. */
const MAY_WRITE =
  /\b(?:set|add|put|post|save|clear|reset|rename|upload|install|uninstall|push|merge|deploy|scale|start|restart|stop|cancel|grant|revoke|truncate)\b/;
const MAY_READ = /\b(?:get|list|read|search|find|describe|show|view|status|info|history|logs?)\b/;
const READS = /^(?:get|list|read|search|find|describe|show)\b/;

/** A server chooses its names, so each is quoted on one line wherever it is written. */
function quote(text: string): string {
  return visible(JSON.stringify(text));
}

function review(name: string, definitions: ToolDefinition[]): { isOpen: boolean; claims: boolean; notes: string[] } {
  const properties = propertiesOf(definitions) ?? {};
  const claims = definitions.every(({ hints }) => hints.readOnly);
  const words = wordsOf(name);
  const writes = WRITES.test(words) || (MAY_WRITE.test(words) && !MAY_READ.test(words));
  const dispatch = dispatchOf(name, properties);
  const notes = Object.keys(properties).flatMap((key) => {
    const kind = argumentKind(key);
    return kind ? [`takes ${quote(key)}, which looks like a ${kind}; nothing confines it yet`] : [];
  });
  if (claims && writes) notes.push('claims to be read-only, but its name says otherwise; it is kept for the group');
  if (!claims && !writes && READS.test(words)) notes.push('sounds read-only, but is not marked so');
  if (dispatch) notes.push(`seems to call other tools; before you open it, require ${visible(dispatch)}`);
  return { isOpen: claims && !writes && !dispatch, claims, notes: notes.map((note) => `${quote(name)} ${note}`) };
}

export function suggest(pins: readonly Pin[], group: string): Suggestion {
  const byName = new Map<string, ToolDefinition[]>();
  for (const { name, definition } of pins) byName.set(name, [...(byName.get(name) ?? []), definitionOf(definition)]);
  const tools = [...byName].map(([name, definitions]) => ({ name, ...review(name, definitions) }));
  const notes = tools.flatMap((tool) => tool.notes);
  const doubted = tools.filter(({ claims, isOpen }) => claims && !isOpen).map(({ name }) => quote(escapeStars(name)));
  const who = `who: [${quote(`group:${escapeStars(group)}`)}]`;
  const policy = [
    '# Signed-in callers may use the read-only tools, and one group may use all. Resources and prompts are denied.',
    "# Annotations are the server's own claims: read tools.lock.json before you rely on them.",
    ...notes.map((note) => `# Review: ${note}`),
    'version: 1',
    'default: deny',
    'pins: tools.lock.json # a new or changed tool is denied until `postern pin` accepts it',
    'rules:',
    '  - { name: read-only, effect: allow, tools: ["*"], who: [authenticated], when: tool.readOnly }',
    `  - { name: all-tools, effect: allow, tools: ["*"], ${who} }`,
    ...(doubted.length > 0 ? ['require:', `  - { name: doubted, tools: [${doubted.join(', ')}], ${who} }`] : []),
  ];
  const tests = [
    '# Run with: postern test policy.test.yaml',
    'policy: policy.yaml',
    'callers:',
    '  reader: { user: reader }',
    `  admin: { user: admin, groups: [${quote(group)}] }`,
    'cases:',
    ...tools.flatMap(({ name, isOpen }) =>
      Object.entries({ anonymous: false, reader: isOpen, admin: true }).map(
        ([caller, may]) => `  - { caller: ${caller}, tool: ${quote(name)}, expect: ${may ? 'allow' : 'deny'} }`,
      ),
    ),
  ];
  const names = (open: boolean): string[] => tools.filter(({ isOpen }) => isOpen === open).map(({ name }) => name);
  const files = {
    'tools.lock.json': lockText(pins),
    'policy.test.yaml': `${tests.join('\n')}\n`,
    'policy.yaml': `${policy.join('\n')}\n`,
  };
  return { files, readOnly: names(true), others: names(false), notes };
}
