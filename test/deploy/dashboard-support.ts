import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { endWithParent, stopChild } from '../../scripts/demo/child.js';
import type { Json } from '../support/json.js';
import { listen } from '../support/listen.js';

export const dashboard = JSON.parse(readFileSync('deploy/grafana/postern.json', 'utf8'));
export const panels: Json[] = dashboard.panels.filter(({ type }) => type !== 'row');

/** Fills in Grafana's variables, with every window this long. */
export const filled = (expr: string, seconds: number) =>
  expr
    .replaceAll('$namespace', '.*')
    .replaceAll('$server', '.+')
    .replaceAll('$__range_s', `${seconds}`)
    .replaceAll('$__interval_ms', `${seconds * 1000}`)
    .replace(/\$__(range|interval|rate_interval)\b/g, `${seconds}s`);

export const queryOf = (title: string, seconds: number) =>
  filled(panels.find((panel) => panel.title === title)?.targets[0].expr, seconds);

/** Writes a YAML file in a folder that lasts for the current test. */
export function tempYaml(content: object) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-prometheus-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  const file = join(dir, 'file.yaml');
  writeFileSync(file, stringify(content, { aliasDuplicateObjects: false }));
  return { dir, file };
}

/**
 * A Prometheus that scrapes these addresses, or those in a file of targets, during the current test. Returns a function
 * that queries it.
 */
export async function startPrometheus(opsUrls: string[], more: { ruleFile?: string; targetsFile?: string } = {}) {
  const static_configs = [{ targets: opsUrls.map((url) => new URL(url).host) }];
  const file_sd_configs = more.targetsFile ? [{ files: [more.targetsFile], refresh_interval: '1s' }] : [];
  const { dir, file } = tempYaml({
    global: { evaluation_interval: '500ms' },
    rule_files: more.ruleFile ? [more.ruleFile] : [],
    scrape_configs: [{ job_name: 'postern', scrape_interval: '500ms', static_configs, file_sd_configs }],
  });
  const { origin, close } = await listen(() => {});
  await close();
  const flags = [`--config.file=${file}`, `--storage.tsdb.path=${dir}/data`];
  const child = spawn('prometheus', [...flags, `--web.listen-address=${new URL(origin).host}`], { stdio: 'ignore' });
  await once(child, 'spawn');
  endWithParent(child);
  onTestFinished(async () => void (await stopChild(child)));
  return async (query: string): Promise<Json[]> => {
    const answer = await fetch(`${origin}/api/v1/query`, { method: 'POST', body: new URLSearchParams({ query }) });
    const { error, data } = (await answer.json()) as Json;
    expect(error, query).toBeUndefined();
    return data.result.map(({ metric, value }) => ({ ...metric, value: Number(value[1]) }));
  };
}
