// The names on which programs and deployments rely, read from a build and from a Postern that it runs.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Json } from '../support/json.js';
import { send } from '../support/rpc.js';
import { type Client, succeeded } from './deployment.js';

/** Those that the OpenAPI document does not list. Each counts if it is answered with anything but 404. */
const PAGES = [
  '/mcp',
  '/.well-known/oauth-protected-resource/mcp',
  '/.well-known/postern/jwks.json',
  '/console/',
  '/login',
  '/login/corp',
  '/login/corp/callback',
  '/logout',
];
const OPS_PAGES = ['/metrics', '/healthz', '/readyz'];

export async function surfaceOf(build: string, postern: Client, dir: string): Promise<Record<string, string[]>> {
  const text = (path: string) => readFileSync(join(build, path), 'utf8');
  const load = (path: string) => import(pathToFileURL(join(build, path)).href);
  const { bin, exports } = JSON.parse(text('package.json'));
  const types = [...text('dist/index.d.ts').matchAll(/\{([^}]*)\} from/g)].flatMap(
    ([, list]) => list.match(/\w+/g) ?? [],
  );
  const surface = {
    commands: commandsOf(await (await load('dist/cli/program.js')).buildProgram([]), Object.keys(bin)[0]),
    keys: readdirSync(join(build, 'schemas')).flatMap((file) => {
      const schema = JSON.parse(text(`schemas/${file}`));
      return keysOf(schema, schema, `${file.replace('.schema.json', '')}: `, []);
    }),
    exports: [
      ...Object.keys(exports).map((path) => `path ${path}`),
      ...Object.keys(await load('dist/index.js')).map((name) => `value ${name}`),
      ...types.map((name) => `declaration ${name}`),
    ],
    routes: await routesOf(postern),
    metrics: metricsOf((await send(`${postern.opsUrl}/metrics`)).text),
    auditFields: auditFieldsOf(readFileSync(join(dir, 'audit.jsonl'), 'utf8')),
  };
  return Object.fromEntries(Object.entries(surface).map(([kind, names]) => [kind, [...new Set(names)].sort()]));
}

function commandsOf(command: Json, name: string): string[] {
  const flags = command.options.flatMap(({ long, short }) => [long, short].filter(Boolean));
  const below = command.commands.flatMap((child: Json) => commandsOf(child, `${name} ${child.name()}`));
  return [name, ...flags.map((flag: string) => `${name} ${flag}`), ...below];
}

/** The paths of keys, with the words that they may be set to. `within` ends a schema that refers to itself. */
function keysOf(schema: Json, root: Json, path: string, within: string[]): string[] {
  if (typeof schema !== 'object' || within.includes(schema.$ref)) return [];
  const { $ref, properties = {}, items, additionalProperties, anyOf = [], oneOf = [], allOf = [] } = schema;
  if ($ref) {
    const steps: string[] = $ref.split('/').slice(1);
    return keysOf(
      steps.reduce((at, step) => at[step], root),
      root,
      path,
      [...within, $ref],
    );
  }
  const below = (child: Json, step: string) => keysOf(child, root, path + step, within);
  const dot = path.endsWith(' ') ? '' : '.';
  return [
    ...(schema.enum ?? ('const' in schema ? [schema.const] : [])).map((word: unknown) => `${path} = ${word}`),
    ...Object.entries(properties).flatMap(([key, child]) => [path + dot + key, ...below(child, dot + key)]),
    ...[...anyOf, ...oneOf, ...allOf].flatMap((child) => below(child, '')),
    ...below(items, '[]'),
    ...below(additionalProperties, `${dot}*`),
  ];
}

async function routesOf({ as, origin, opsUrl }: Client): Promise<string[]> {
  const { paths } = succeeded(await as('root', '/permissions/openapi.json')).json;
  const routes = Object.keys(paths).flatMap((path) =>
    Object.keys(paths[path]).map((verb) => `${verb.toUpperCase()} ${path}`),
  );
  for (const path of PAGES) if ((await send(origin + path)).status !== 404) routes.push(`GET ${path}`);
  for (const path of OPS_PAGES) if ((await send(opsUrl + path)).status !== 404) routes.push(`GET ${path} (ops)`);
  return routes;
}

function metricsOf(text: string): string[] {
  const types = [...text.matchAll(/^# TYPE (postern_\w+ \w+)/gm)].map(([, nameAndType]) => nameAndType);
  const labels = [...text.matchAll(/^(postern_\w+)(\{.*\})/gm)].flatMap(([, name, all]) =>
    [...all.matchAll(/[{,](\w+)="/g)].map(([, label]) => `${name}{${label}}`),
  );
  return [...types, ...labels];
}

function auditFieldsOf(text: string): string[] {
  return text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .flatMap(({ event = 'decision', change = {}, ...line }) => [
      ...Object.keys(line).map((field) => `${event}: ${field}`),
      ...Object.keys(change).map((field) => `${event}: change.${field}`),
    ]);
}
