// Writes the JSON Schemas and reference tables from the zod schemas, the dashboard, and the chart's copies of deploy/.
// With --check, only lists what is stale.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { writtenPolicySchema } from '../src/config/policy/includes/schema.js';
import { alternatives, choices, type Shape, shapeOf } from '../src/config/read/shape.js';
import { configSchema } from '../src/config/schema/root.js';
import { testFileSchema } from '../src/operator/policy-tests/schema.js';
import { dashboardJson } from './dashboard/dashboard.js';
import { deployOutputs } from './deploy/outputs.js';
import { importRules } from './import-rules.js';

const ROOT = new URL('../', import.meta.url);
const MANUAL = 'docs/reference/configuration.md';
const REFERENCE = { type: 'string', pattern: '\\$\\{' };
const TYPE_WORDS: Record<string, string> = { string: 'text', integer: 'number', object: 'mapping' };

function read(file: string): string {
  const url = new URL(file, ROOT);
  return existsSync(url) ? readFileSync(url, 'utf8').replaceAll('\r\n', '\n') : '';
}

/** In postern.yaml a reference to the environment may stand for any single value. */
function allowingReferences(_key: string, value: unknown): unknown {
  const shape = value as Shape | null;
  if (typeof shape?.type !== 'string' || ['object', 'array'].includes(shape.type)) return value;
  if (shape.type === 'string' && !['pattern', 'minLength', 'enum', 'const'].some((key) => key in shape)) return value;
  const { description, default: fallback, ...rest } = shape;
  return { description, default: fallback, anyOf: [rest, REFERENCE] };
}

function schemaFile(title: string, shape: Shape): string {
  const properties = { $schema: { type: 'string' }, ...shape.properties };
  return `${JSON.stringify({ title, ...shape, properties }, null, 2)}\n`;
}

function configFileShape(): Shape {
  const config = shapeOf(configSchema);
  const policy = config.properties?.servers?.items?.properties?.policy;
  const { $schema: _, ...inline } = shapeOf(writtenPolicySchema) as Shape & { $schema?: string };
  policy?.anyOf?.splice(1, 1, inline);
  return JSON.parse(JSON.stringify(config), allowingReferences);
}

function typeOf(shape: Shape): string {
  const words = alternatives(shape).flatMap((form) => {
    if (choices(form).length > 0) return choices(form).map((choice) => `\`${choice}\``);
    if (form.items && choices(form.items).length > 0) return `list of ${typeOf(form.items)}`;
    return form.type === 'array' ? 'list' : (TYPE_WORDS[String(form.type)] ?? String(form.type));
  });
  return shape['x-kind'] ?? [...new Set(words)].join(words.length > 2 ? ', ' : ' or ');
}

function rows({ properties = {}, required = [] }: Shape, prefix = ''): string[] {
  return Object.entries(properties).flatMap(([key, shape]) => {
    const simple = shape.default !== undefined && shape.default !== '' && typeof shape.default !== 'object';
    const fallback = required.includes(key) ? 'required' : simple ? `\`${shape.default}\`` : '';
    const meaning = (shape.description ?? '').replaceAll('|', '\\|');
    const settings = shape.anyOf?.some(({ type }) => type === 'boolean') && shape.anyOf.find((form) => form.properties);
    const nested = shape.items ? rows(shape.items, `${prefix}${key}[].`) : rows(settings || shape, `${prefix}${key}.`);
    return [`| \`${prefix}${key}\` | ${typeOf(shape)} | ${fallback} | ${meaning} |`, ...nested];
  });
}

function withTable(page: string, name: string, shape: Shape): string {
  const table = ['| Key | Type | Default | Meaning |', '|---|---|---|---|', ...rows(shape)].join('\n');
  const section = new RegExp(`(<!-- generated: ${name} -->\\n)[^]*?(<!-- end -->)`);
  if (!section.test(page)) throw new Error(`${MANUAL} has no place for the ${name} table`);
  return page.replace(section, (_, start, end) => `${start}${table}\n${end}`);
}

const outputs = {
  'scripts/biome-imports.json': importRules(),
  'deploy/grafana/postern.json': dashboardJson(),
  ...deployOutputs(read, dashboardJson()),
  'schemas/config.schema.json': schemaFile('Postern config', configFileShape()),
  'schemas/policy.schema.json': schemaFile('Postern policy', shapeOf(writtenPolicySchema)),
  'schemas/policy-test.schema.json': schemaFile('Postern policy tests', shapeOf(testFileSchema)),
  [MANUAL]: withTable(withTable(read(MANUAL), 'config', shapeOf(configSchema)), 'policy', shapeOf(writtenPolicySchema)),
};

for (const [file, text] of Object.entries(outputs)) {
  if (read(file) === text) continue;
  if (process.argv.includes('--check')) {
    console.error(`${file} is stale; run npm run generate`);
    process.exitCode = 1;
  } else {
    writeFileSync(new URL(file, ROOT), text);
    console.log(`Wrote ${file}`);
  }
}
