// Stores ACL entries, in a process of its own so that they stay out of the load generator's heap.
// Arguments: a config file, how many entries in all, and how many of them are the workload's users'.
import { withAcl } from '../../dist/cli/with-acl.js';

const BATCH = 5000;
const [configFile, ...counts] = process.argv.slice(2);
const [total, users] = counts.map(Number);

await withAcl({ config: configFile }, async (repository, { config, actor }) => {
  const server = { resourceType: 'mcpServer', resourceId: config.servers[0].id };
  // Beyond the users' own, half crowd the same server and half give those users other resources.
  const entry = (n) => {
    const onServer = n < users || n % 2 === 0;
    const resource = onServer ? server : { resourceType: 'doc', resourceId: `doc-${Math.floor(n / 20)}` };
    return { ...resource, principalType: 'user', principalId: `user-${onServer ? n : n % users}`, permBits: 1 };
  };
  for (let first = 0; first < total; first += BATCH) {
    const batch = Array.from({ length: Math.min(BATCH, total - first) }, (_, offset) => entry(first + offset));
    await repository.importEntries(actor, batch);
  }
});
