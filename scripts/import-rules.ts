/** A folder of src/ may import only from itself and from the rows below its own. A folder that is not here may import nothing. */
const LAYERS: readonly (readonly string[])[] = [
  ['cli'],
  ['app', 'console'],
  ['api'],
  ['proxy', 'operator'],
  ['access'],
  ['upstream'],
  ['http', 'sharing'],
  ['identity', 'store', 'audit'],
  ['outbound'],
  ['config'],
  ['telemetry'],
  ['policy'],
  ['mcp'],
];
const LIBRARY_LAYER = LAYERS.findIndex((layer) => layer.includes('identity'));
const DEPTHS = [1, 2, 3, 4];

function allowing(includes: string[], up: string, folders: readonly string[]): object {
  const group = [`${up}**`, ...folders.map((folder) => `!${up}${folder}/**`)];
  const message = 'Imports point down the list of layers in scripts/import-rules.ts, and never up or across.';
  const noRestrictedImports = { level: 'error', options: { patterns: [{ group, message }] } };
  return { includes, linter: { rules: { style: { noRestrictedImports } } } };
}

/** The layers as Biome's overrides. It matches an import's text, so each depth needs a rule, and a later one wins. */
export function importRules(): string {
  const below = (layer: number): string[] => LAYERS.slice(layer + 1).flat();
  const overrides = [
    allowing(['src/**'], '../', []),
    allowing(['src/library.ts'], './', below(LIBRARY_LAYER)),
    ...LAYERS.flatMap((folders, layer) =>
      DEPTHS.map((depth) => {
        const files = folders.map((folder) => `src/${folder}/${'*/'.repeat(depth - 1)}*`);
        return allowing(files, '../'.repeat(depth), below(layer));
      }),
    ),
  ];
  return `{"overrides":[\n${overrides.map((override) => JSON.stringify(override)).join(',\n')}\n]}\n`;
}
