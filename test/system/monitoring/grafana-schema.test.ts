import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { dashboard, panels } from '../../deploy/dashboard-support.js';
import type { Json } from '../../support/json.js';
import { installedPackages } from '../programs.js';

const packages = installedPackages(new URL('./packages/', import.meta.url));
const PLUGINS = { stat: 'Stat', table: 'Table', timeseries: 'TimeSeries' };

/** `@grafana/schema` is types only, so the compiler checks the dashboard as a literal. Returns its complaints. */
function complaints(board: Json, shown: Json[]): string {
  const dir = mkdtempSync(join(tmpdir(), 'postern-grafana-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  symlinkSync(join(packages, 'node_modules'), join(dir, 'node_modules'));
  const source = [
    "import type { Dashboard, GraphFieldConfig, TableFieldOptions } from '@grafana/schema';",
    ...Object.entries(PLUGINS).map(
      ([type, name]) =>
        `import type { Options as ${type} } from '@grafana/schema/dist/esm/raw/composable/${type}/panelcfg/x/${name}PanelCfg_types.gen';`,
    ),
    // JSON has the values of enums, and not their members.
    'type Plain<T> = T extends string ? `${T}` : T extends object ? { [K in keyof T]: Plain<T[K]> } : T;',
    `(${JSON.stringify(board, null, 1)}) satisfies Plain<Dashboard>;`,
    ...shown.flatMap(({ type, options = {}, fieldConfig }) => [
      `(${JSON.stringify(options)}) satisfies Partial<Plain<${type}>>;`,
      `(${JSON.stringify(fieldConfig?.defaults?.custom ?? {})}) satisfies Partial<Plain<${type === 'table' ? 'TableFieldOptions' : 'GraphFieldConfig'}>>;`,
    ]),
  ];
  writeFileSync(join(dir, 'dashboard.ts'), source.join('\n'));
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'preserve', 'dashboard.ts'];
  const { status, stdout, stderr } = spawnSync(resolve('node_modules/.bin/tsc'), flags, { cwd: dir, encoding: 'utf8' });
  return status === 0 ? '' : `exit ${status}: ${stdout}${stderr}`;
}

test("the dashboard and each panel's options fit Grafana's own types", () => {
  expect(complaints(dashboard, panels)).toBe('');
});

test('a misspelt key or value would be noticed', () => {
  const found = complaints({ ...dashboard, refrsh: '1m' }, [{ type: 'stat', options: { graphMode: 'nne' } }]);
  expect(found).toMatch(/refrsh[\s\S]*nne/);
});
