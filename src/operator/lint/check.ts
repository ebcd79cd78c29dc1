import { scopeWarnings } from '../../config/checks/sign-in-checks.js';
import { configWarnings, policyWarnings } from '../../config/checks/warnings.js';
import type { Config, ServerConfig } from '../../config/config.js';
import { loadConfig } from '../../config/load.js';
import { loadPolicyFile } from '../../config/policy/policy-file.js';
import { listedDefinitions } from '../../policy/tools/definition.js';
import { lintPolicy, type Warning } from './lint.js';
import type { Offered } from './live.js';
import { starAdvice } from './narrow-entries.js';

export function checkPolicyFile(file: string): Warning[] {
  const policy = loadPolicyFile(file);
  return [...policyWarnings(policy).map((message) => ({ message })), ...lintPolicy(policy)];
}

async function offeredBy(config: Config, server: ServerConfig): Promise<Offered> {
  const { listsOfServer } = await import('../../upstream/client/fetch-lists.js');
  const { tools, prompts } = await listsOfServer(config, server, { lists: ['tools', 'prompts'], showsStderr: true });
  const definitions = new Map(tools.map(({ name, text }) => [name, listedDefinitions(text)]));
  return { definitions, tool: tools.map(({ name }) => name), prompt: prompts.map(({ name }) => name) };
}

/** With `live`, an upstream that cannot be listed is an error. */
export async function checkConfigFile(file: string, live: boolean): Promise<Warning[]> {
  const config = loadConfig(file, process.env);
  const warnings: Warning[] = [...configWarnings(config), ...scopeWarnings(config)].map((message) => ({ message }));
  for (const admin of config.admins ?? []) {
    if (admin.includes('*')) warnings.push({ code: 'plain_star', file, message: `admins: ${starAdvice(admin)}` });
  }
  for (const server of config.servers) {
    const { name, policy } = server;
    if (policy !== 'store') {
      const found = lintPolicy(policy.initial, live ? await offeredBy(config, server) : undefined);
      const isAbout = ({ code }: Warning): boolean => code === 'unknown_name' || code === 'uncallable_tool';
      warnings.push(...found.map((one) => (isAbout(one) ? { ...one, server: name } : one)));
    } else if (live) warnings.push({ message: `${name}: its policy is in the store, so it was not compared` });
  }
  if (live && config.acl) {
    const { mongoWarnings } = await import('../../sharing/acl/mongodb/check.js');
    warnings.push(...(await mongoWarnings(config.acl, config.servers)).map((message) => ({ message })));
  }
  // Servers may share a policy file.
  return [...new Map(warnings.map((warning) => [JSON.stringify(warning), warning])).values()];
}
